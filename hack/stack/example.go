package stack

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/tools"
)

// ExampleObjects reads the manifests of a folder under examples. They name real
// identity providers, so pass them through UseIssuer before applying them.
func ExampleObjects(name string) ([]*unstructured.Unstructured, error) {
	paths, _ := filepath.Glob(tools.Path("examples", name, "*.yaml")) // the pattern is well formed
	var all []*unstructured.Unstructured
	for _, path := range paths {
		if filepath.Base(path) == "kustomization.yaml" {
			continue
		}
		text, err := os.ReadFile(path)
		if err != nil {
			return nil, err
		}
		objects, err := Objects(string(text))
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		all = append(all, objects...)
	}
	if all == nil {
		return nil, fmt.Errorf("examples/%s holds no manifests", name)
	}
	return all, nil
}

// Example prepares an example for this stack: it runs the folder's schema.sql,
// if there is one, and returns its objects as UseIssuer leaves them.
func (s *Stack) Example(name string, issuerOf func(identity string) string) ([]*unstructured.Unstructured, error) {
	objects, err := ExampleObjects(name)
	if err != nil {
		return nil, err
	}
	UseIssuer(objects, issuerOf)
	schema, err := os.ReadFile(tools.Path("examples", name, "schema.sql"))
	if errors.Is(err, fs.ErrNotExist) {
		return objects, nil
	} else if err != nil {
		return nil, err
	}
	return objects, postgres.Exec(s.DB.URL(postgres.Operator), string(schema))
}

// UseIssuer points each TenantIdentity at a local issuer, so that nothing is fetched from outside.
func UseIssuer(objects []*unstructured.Unstructured, issuerOf func(identity string) string) {
	for _, object := range objects {
		if object.GetKind() == "TenantIdentity" {
			spec := object.Object["spec"].(map[string]any)
			spec["issuer"] = issuerOf(object.GetName())
			delete(spec, "discoveryURL")
			delete(spec, "jwksURI")
		}
	}
}

// Manifest is the inverse of Objects.
func Manifest(objects []*unstructured.Unstructured) string {
	list, _ := json.Marshal(map[string]any{"apiVersion": "v1", "kind": "List", "items": objects}) // they were decoded from JSON
	return string(list)
}
