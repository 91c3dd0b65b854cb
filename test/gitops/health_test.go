package gitops

import (
	"fmt"
	"strings"
	"testing"

	lua "github.com/yuin/gopher-lua"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"sigs.k8s.io/cli-utils/pkg/kstatus/status"

	"tenantry.dev/tenantry/hack/stack/proc"
)

// argo holds the keys that we add to argocd-cm.
type argo map[string]string

func newArgo(t *testing.T) argo {
	t.Helper()
	scripts, _, err := unstructured.NestedStringMap(kustomize(t, "argocd/health")[0].Object, "data")
	check(t, err)
	return scripts
}

// health runs the kind's check with the object as `obj`, and with Lua's base library only.
func (a argo) health(object *unstructured.Unstructured) (state, message string, err error) {
	vm := lua.NewState(lua.Options{SkipOpenLibs: true})
	defer vm.Close()
	lua.OpenBase(vm)
	vm.SetGlobal("obj", toLua(vm, object.Object))
	if err := vm.DoString(a["resource.customizations.health.tenantry.dev_"+object.GetKind()]); err != nil {
		return "", "", err
	}
	result := vm.Get(-1)
	return vm.GetField(result, "status").String(), lua.LVAsString(vm.GetField(result, "message")), nil
}

func toLua(vm *lua.LState, value any) lua.LValue {
	table := vm.NewTable()
	switch value := value.(type) {
	case map[string]any:
		for key, item := range value {
			table.RawSetString(key, toLua(vm, item))
		}
	case []any:
		for _, item := range value {
			table.Append(toLua(vm, item))
		}
	case string:
		return lua.LString(value)
	case int64:
		return lua.LNumber(value)
	case bool:
		return lua.LBool(value)
	default:
		return lua.LNil
	}
	return table
}

// reads is what both tools must make of one object.
type reads struct {
	kstatus       status.Status
	argo, mention string
}

var healthy = reads{kstatus: status.CurrentStatus, argo: "Healthy"}

func (a argo) expect(f flux, all objects, want reads) {
	f.t.Helper()
	for _, object := range all {
		proc.Eventually(f.t, func() error {
			live, err := f.get(object)
			if err != nil {
				return err
			}
			result, err := status.Compute(live)
			if err != nil {
				return proc.Abort(err)
			}
			state, message, err := a.health(live)
			if err != nil {
				return proc.Abort(err)
			}
			if result.Status != want.kstatus || state != want.argo || !strings.Contains(message, want.mention) {
				return fmt.Errorf("%s %s reads as %s and %s (%s), want %+v", object.GetKind(), object.GetName(), result.Status, state, message, want)
			}
			return nil
		})
	}
}

func TestHealthFollowsAnObjectsLife(t *testing.T) {
	f, a := newFlux(t), newArgo(t)
	const head = "---\napiVersion: tenantry.dev/v1alpha1\n"
	tenant := func(name, id, display string) string {
		return fmt.Sprintf(head+"kind: Tenant\nmetadata: {name: %s}\nspec: {id: %s, displayName: %s}\n", name, id, display)
	}
	children := func(name string) string {
		return fmt.Sprintf(head+"kind: TenantIdentity\nmetadata: {name: %[1]s}\nspec: {tenant: health, issuer: %[2]s, audiences: [health]}\n"+
			head+"kind: ServiceAccount\nmetadata: {name: %[1]s, namespace: tenantry-system}\nspec: {tenant: health, name: robot}\n"+
			head+"kind: RolePolicy\nmetadata: {name: %[1]s, namespace: tenantry-system}\nspec: {tenant: health, roles: [{name: own, permissions: ['a:b']}]}\n",
			name, s.Issuer.URL)
	}

	// A missing parent is waiting, so a Flux wait goes on and Argo CD does not alarm.
	first := parse(t, children("first"))
	f.apply(first)
	a.expect(f, first, reads{status.InProgressStatus, "Progressing", "health"})
	first = append(first, parse(t, tenant("health", "health-1", "One"))...)
	f.sync(first)
	a.expect(f, first, healthy)

	// Each of these claims what one of the first holds.
	rivals := parse(t, tenant("rival", "health-1", "Rival")+children("second"))
	if err := f.WaitForSet(f.apply(rivals).ToObjMetadataSet(), waiting); err == nil || !strings.Contains(err.Error(), "Failed") {
		t.Errorf("Flux's wait gave %v, want it to fail on the broken objects", err)
	}
	a.expect(f, rivals, reads{kstatus: status.FailedStatus, argo: "Degraded"})
	a.expect(f, first, healthy)
	f.prune(rivals)

	// With no operator, neither a new object nor an edit may read as done.
	s.Operators[0].Stop()
	unseen := parse(t, tenant("health", "health-1", "Edited")+tenant("fresh", "health-2", "Fresh"))
	f.apply(unseen)
	a.expect(f, unseen, reads{status.InProgressStatus, "Progressing", "Waiting for the operator"})
	check(t, s.Operators[0].Start())
	check(t, s.WaitForWebhook())
	a.expect(f, unseen, healthy)

	paused, err := f.get(unseen[0])
	check(t, err)
	paused.SetAnnotations(map[string]string{"tenantry.dev/paused": "true"})
	if state, _, err := a.health(paused); state != "Suspended" {
		t.Errorf("a paused object reads as %s (%v)", state, err)
	}
	f.prune(append(first, unseen...))
}
