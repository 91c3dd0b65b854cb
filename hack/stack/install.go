package stack

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/util/yaml"

	"tenantry.dev/tenantry/hack/stack/kube"
)

func (s *Stack) startCluster() (err error) {
	if s.webhook == nil {
		var backends []string
		for _, operator := range s.Operators {
			backends = append(backends, operator.WebhookAddr)
		}
		if s.webhook, err = newBalancer(backends); err != nil {
			return err
		}
	}
	if s.Kube, err = kube.Start(s.APIServerFlags...); err != nil {
		return err
	}
	return s.Install()
}

// Install applies the output of `tenantry manifests`. No pod runs here, so the
// webhook's Service is pointed at the operators on loopback; nothing else changes.
func (s *Stack) Install() error {
	manifests, err := s.Tenantry("manifests", "--set", "publicURL="+s.Servers[0].APIURL)
	if err != nil {
		return err
	}
	objects, err := Objects(manifests)
	if err != nil {
		return err
	}
	s.shipped = map[string][]string{}
	for _, object := range objects {
		switch object.GetKind() {
		case "Deployment", "StatefulSet":
			err = s.rememberArguments(object)
		case "Service":
			if object.GetName() == "tenantry-webhook" {
				object.Object["spec"] = map[string]any{"type": "ExternalName", "externalName": "127.0.0.1"}
			}
		case "ValidatingWebhookConfiguration":
			for _, webhook := range object.Object["webhooks"].([]any) {
				err = errors.Join(err, unstructured.SetNestedField(webhook.(map[string]any), int64(s.webhook.port), "clientConfig", "service", "port"))
			}
		}
		if err != nil {
			return err
		}
	}
	if err := s.Kube.Apply(Manifest(objects)); err != nil {
		return err
	}
	return s.Kube.WaitForCRDs()
}

func (s *Stack) rememberArguments(workload *unstructured.Unstructured) error {
	containers, _, err := unstructured.NestedSlice(workload.Object, "spec", "template", "spec", "containers")
	if err != nil {
		return err
	}
	container := containers[0].(map[string]any)
	args, _, err := unstructured.NestedStringSlice(container, "args")
	// A pod listens on every address. A process here must not.
	s.shipped[container["name"].(string)] = slices.DeleteFunc(args, func(arg string) bool { return strings.Contains(arg, "-addr") })
	return err
}

// Objects parses a stream of YAML or JSON documents, and flattens lists.
func Objects(manifests string) ([]*unstructured.Unstructured, error) {
	var objects []*unstructured.Unstructured
	decoder := yaml.NewYAMLOrJSONDecoder(strings.NewReader(manifests), 4096)
	for {
		var document json.RawMessage
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return objects, nil
		} else if err != nil {
			return nil, err
		}
		if len(document) == 0 || string(document) == "null" {
			continue
		}
		decoded, _, err := unstructured.UnstructuredJSONScheme.Decode(document, nil, nil)
		if err != nil {
			return nil, fmt.Errorf("document %d: %w", len(objects)+1, err)
		}
		if list, ok := decoded.(*unstructured.UnstructuredList); ok {
			for i := range list.Items {
				objects = append(objects, &list.Items[i])
			}
		} else {
			objects = append(objects, decoded.(*unstructured.Unstructured))
		}
	}
}
