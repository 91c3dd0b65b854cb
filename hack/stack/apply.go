package stack

import (
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/client-go/dynamic"

	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// stallGrace is how long an object may stay Stalled while we wait for Ready:
// the cause may be gone already, and the operator not yet have looked again.
const stallGrace = 20 * time.Second

// Apply is ApplyAndWait for tests.
func (s *Stack) Apply(t testing.TB, manifests string) {
	t.Helper()
	if err := s.ApplyAndWait(manifests); err != nil {
		t.Fatal(err)
	}
}

// ApplyAndWait applies YAML with kubectl, with $ISSUER replaced by the test
// issuer's URL. It returns once Tenantry's objects in it are Ready and every
// running server decides by them.
func (s *Stack) ApplyAndWait(manifests string) error {
	applied, err := s.Kube.KubectlWithInput(strings.ReplaceAll(manifests, "$ISSUER", s.Issuer.URL),
		"apply", "--server-side", "--force-conflicts", "--filename=-", "--output=json")
	if err != nil {
		return err
	}
	objects, err := Objects(applied)
	if err != nil {
		return err
	}
	client, err := dynamic.NewForConfig(s.Kube.Config)
	if err != nil {
		return err
	}
	for _, object := range objects {
		if object.GroupVersionKind().Group != "tenantry.dev" {
			continue
		}
		resource, _ := meta.UnsafeGuessKindToResource(object.GroupVersionKind())
		if err := waitReady(client.Resource(resource).Namespace(object.GetNamespace()), object.GetName()); err != nil {
			return fmt.Errorf("%s %s: %w", object.GetKind(), object.GetName(), err)
		}
	}
	return s.WaitForServers()
}

func waitReady(resource dynamic.ResourceInterface, name string) error {
	began := time.Now()
	return proc.Poll(func() error {
		object, err := resource.Get(context.Background(), name, metav1.GetOptions{})
		if err != nil {
			return err
		}
		if observed, _, _ := unstructured.NestedInt64(object.Object, "status", "observedGeneration"); observed != object.GetGeneration() {
			return fmt.Errorf("generation %d is not observed", object.GetGeneration())
		}
		if Condition(object, "Ready").Status == metav1.ConditionTrue {
			return nil
		}
		if stalled := Condition(object, "Stalled"); stalled.Status == metav1.ConditionTrue && time.Since(began) > stallGrace {
			return proc.Abort(fmt.Errorf("it is Stalled: %s: %s", stalled.Reason, stalled.Message))
		}
		return fmt.Errorf("it is not Ready: %s", Condition(object, "Ready").Message)
	})
}

// Condition returns an object's condition of one type, or the zero value.
func Condition(object *unstructured.Unstructured, kind string) metav1.Condition {
	conditions, _, _ := unstructured.NestedSlice(object.Object, "status", "conditions")
	for _, condition := range conditions {
		if fields := condition.(map[string]any); fields["type"] == kind {
			text := func(name string) string { value, _ := fields[name].(string); return value }
			return metav1.Condition{Type: kind, Status: metav1.ConditionStatus(text("status")), Reason: text("reason"), Message: text("message")}
		}
	}
	return metav1.Condition{}
}

// Sync is WaitForServers for tests.
func (s *Stack) Sync(t testing.TB) {
	t.Helper()
	if err := s.WaitForServers(); err != nil {
		t.Fatal(err)
	}
}

// WaitForServers waits until every running server decides by the model that Postgres holds now.
func (s *Stack) WaitForServers() error {
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, s.DB.URL(postgres.Superuser))
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close(ctx) }()
	var want int64
	if err := conn.QueryRow(ctx, "SELECT revision FROM tenantry.revision").Scan(&want); err != nil {
		return err
	}
	return proc.Poll(func() error {
		for _, server := range s.Servers {
			if !server.Running() {
				continue
			}
			if got, err := server.revision(); err != nil || got < want {
				return fmt.Errorf("%s is at revision %d of %d (%v)", server.Spec.Name, got, want, err)
			}
		}
		return nil
	})
}

func (server *Server) revision() (int64, error) {
	resp, err := http.Get(server.MetricsURL + "/readyz")
	if err != nil {
		return 0, err
	}
	defer func() { _ = resp.Body.Close() }()
	_, _ = io.Copy(io.Discard, resp.Body)
	return strconv.ParseInt(resp.Header.Get("X-Tenantry-Revision"), 10, 64)
}
