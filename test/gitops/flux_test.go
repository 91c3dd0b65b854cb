// Package gitops drives Tenantry as GitOps tools do: with Flux's own apply
// and wait code, kstatus, Argo CD's Lua checks and kustomize, on a real API server.
package gitops

import (
	"context"
	"fmt"
	"testing"
	"time"

	"github.com/fluxcd/cli-utils/pkg/kstatus/polling"
	"github.com/fluxcd/cli-utils/pkg/kstatus/polling/clusterreader"
	"github.com/fluxcd/cli-utils/pkg/kstatus/polling/engine"
	"github.com/fluxcd/pkg/ssa"
	"github.com/go-logr/logr"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/hack/stack/tools"
)

var s *stack.Stack

func TestMain(m *testing.M) {
	log.SetLogger(logr.Discard())
	stack.Main(m, &s, stack.Options{})
}

type objects = []*unstructured.Unstructured

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func parse(t *testing.T, manifests string) objects {
	t.Helper()
	parsed, err := stack.Objects(manifests)
	check(t, err)
	return parsed
}

// kustomize builds a directory of config/gitops.
func kustomize(t *testing.T, dir string) objects {
	t.Helper()
	out, err := s.Kube.Kubectl("kustomize", tools.Path("config", "gitops", dir))
	check(t, err)
	return parse(t, out)
}

// flux is the part of kustomize-controller that talks to the cluster.
type flux struct {
	*ssa.ResourceManager
	t *testing.T
}

func newFlux(t *testing.T) flux {
	t.Helper()
	c, err := client.New(s.Kube.Config, client.Options{})
	check(t, err)
	poller := polling.NewStatusPoller(c, c.RESTMapper(), polling.Options{
		ClusterReaderFactory: engine.ClusterReaderFactoryFunc(clusterreader.NewDirectClusterReader),
	})
	return flux{ssa.NewResourceManager(c, poller, ssa.Owner{Field: "kustomize-controller", Group: "kustomize.toolkit.fluxcd.io"}), t}
}

var waiting = ssa.WaitOptions{Interval: 100 * time.Millisecond, Timeout: proc.Patience, FailFast: true}

// apply applies in Flux's stages and order, and does not wait.
func (f flux) apply(all objects) *ssa.ChangeSet {
	f.t.Helper()
	options := ssa.DefaultApplyOptions()
	options.WaitInterval = waiting.Interval
	changes, err := f.ApplyAllStaged(f.t.Context(), all, options)
	check(f.t, err)
	return changes
}

// sync applies, and waits until kstatus calls every object Current.
func (f flux) sync(all objects) {
	f.t.Helper()
	check(f.t, f.WaitForSet(f.apply(all).ToObjMetadataSet(), waiting))
	s.Sync(f.t)
}

// prune deletes Tenantry's objects in the given order, each gone before the next.
// Namespaces stay, because nothing in this cluster would finish deleting them.
func (f flux) prune(all objects) {
	f.t.Helper()
	for _, object := range ours(all) {
		_, err := f.Delete(context.Background(), object, ssa.DefaultDeleteOptions())
		check(f.t, err)
		proc.Eventually(f.t, func() error {
			if _, err := f.get(object); !apierrors.IsNotFound(err) {
				return fmt.Errorf("%s %s is still there (%v)", object.GetKind(), object.GetName(), err)
			}
			return nil
		})
	}
}

func (f flux) get(object *unstructured.Unstructured) (*unstructured.Unstructured, error) {
	live := &unstructured.Unstructured{}
	live.SetGroupVersionKind(object.GroupVersionKind())
	return live, f.Client().Get(context.Background(), client.ObjectKeyFromObject(object), live)
}

func ours(all objects) (found objects) {
	for _, object := range all {
		if object.GroupVersionKind().Group == "tenantry.dev" {
			found = append(found, object)
		}
	}
	return found
}
