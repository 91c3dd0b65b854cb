package operator

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	eventsv1 "k8s.io/api/events/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// object is a handle on one manifest.
type object struct {
	t                     testing.TB
	kind, namespace, name string
}

func tenant(t testing.TB, name string) object   { return object{t, "Tenant", "", name} }
func identity(t testing.TB, name string) object { return object{t, "TenantIdentity", "", name} }
func policy(t testing.TB, name string) object   { return object{t, "RolePolicy", stack.Namespace, name} }
func account(t testing.TB, name string) object {
	return object{t, "ServiceAccount", stack.Namespace, name}
}

// in moves the handle to a namespace, which it creates.
func (o object) in(namespace string) object {
	must(o.t, client.IgnoreAlreadyExists(kube(o.t).Create(o.t.Context(), &corev1.Namespace{ObjectMeta: metav1.ObjectMeta{Name: namespace}})))
	o.namespace = namespace
	return o
}

func (o object) blank() *unstructured.Unstructured {
	u := &unstructured.Unstructured{}
	u.SetGroupVersionKind(v1alpha1.GroupVersion.WithKind(o.kind))
	u.SetNamespace(o.namespace)
	u.SetName(o.name)
	return u
}

func (o object) parse(format string, args ...any) (value map[string]any) {
	o.t.Helper()
	must(o.t, yaml.Unmarshal([]byte("{"+strings.ReplaceAll(fmt.Sprintf(format, args...), "$ISSUER", s.Issuer.URL)+"}"), &value))
	return value
}

// tryCreate takes the inside of the spec, in YAML's flow style.
func (o object) tryCreate(format string, args ...any) error {
	u := o.blank()
	u.Object["spec"] = o.parse(format, args...)
	return kube(o.t).Create(o.t.Context(), u)
}

func (o object) create(format string, args ...any) object {
	o.t.Helper()
	must(o.t, o.tryCreate(format, args...))
	return o
}

func (o object) tryPatch(format string, args ...any) error {
	patch, err := json.Marshal(o.parse(format, args...))
	must(o.t, err)
	return kube(o.t).Patch(o.t.Context(), o.blank(), client.RawPatch(types.MergePatchType, patch))
}

func (o object) patch(format string, args ...any) object {
	o.t.Helper()
	must(o.t, o.tryPatch(format, args...))
	return o
}

func (o object) annotate(name, value string) object {
	o.t.Helper()
	return o.patch("metadata: {annotations: {%s: %q}}", name, value)
}

// sneak makes an edit that the webhook would refuse, as when it is off.
func (o object) sneak(spec string) object {
	o.t.Helper()
	exempt := `[{"op": "add", "path": "/webhooks/%d/objectSelector", "value": {"matchExpressions": [{"key": "unchecked", "operator": "DoesNotExist"}]}}]`
	for i := range 4 {
		must(o.t, kube(o.t).Patch(o.t.Context(), &admissionv1.ValidatingWebhookConfiguration{ObjectMeta: metav1.ObjectMeta{Name: "tenantry"}},
			client.RawPatch(types.JSONPatchType, fmt.Appendf(nil, exempt, i))))
	}
	o.patch(`metadata: {labels: {unchecked: "yes"}}`)
	proc.Eventually(o.t, func() error { return o.tryPatch("spec: {%s}", spec) })
	return o
}

// pass asks for a full pass, and waits for its end.
func (o object) pass() object {
	o.t.Helper()
	now := time.Now().Format(time.RFC3339Nano)
	o.annotate(v1alpha1.ReconcileAtAnnotation, now)
	becomes(o.t, "lastHandledReconcileAt", now, func() string { return o.status("lastHandledReconcileAt") })
	return o
}

func (o object) get() *unstructured.Unstructured {
	o.t.Helper()
	u := o.blank()
	must(o.t, kube(o.t).Get(o.t.Context(), client.ObjectKeyFromObject(u), u))
	return u
}

func (o object) status(field string) string {
	value, found, _ := unstructured.NestedFieldNoCopy(o.get().Object, "status", field)
	if !found {
		return ""
	}
	return fmt.Sprint(value)
}

// is waits until a condition is true for a reason, at the current generation and with each text in its message.
func (o object) is(kind, reason string, texts ...string) object {
	o.t.Helper()
	proc.Eventually(o.t, func() error {
		u := o.get()
		observed, _, _ := unstructured.NestedInt64(u.Object, "status", "observedGeneration")
		condition := stack.Condition(u, kind)
		if observed != u.GetGeneration() || condition.Status != metav1.ConditionTrue || condition.Reason != reason ||
			slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(condition.Message, text) }) {
			return fmt.Errorf("%s %s is not %s (%s %q): %v", o.kind, o.name, kind, reason, texts, u.Object["status"])
		}
		var verdicts int
		for _, verdict := range []string{v1alpha1.Ready, v1alpha1.Reconciling, v1alpha1.Stalled} {
			if stack.Condition(u, verdict).Status == metav1.ConditionTrue {
				verdicts++
			}
		}
		if verdicts != 1 {
			return proc.Abort(fmt.Errorf("%s %s has %d verdicts: %v", o.kind, o.name, verdicts, u.Object["status"]))
		}
		return nil
	})
	return o
}

func (o object) ready() object {
	o.t.Helper()
	return o.is(v1alpha1.Ready, v1alpha1.ReasonReconciled)
}

func (o object) stalled(reason string, texts ...string) object {
	o.t.Helper()
	return o.is(v1alpha1.Stalled, reason, texts...)
}

func (o object) waiting(reason string, texts ...string) object {
	o.t.Helper()
	return o.is(v1alpha1.Reconciling, reason, texts...)
}

func (o object) startDelete() object {
	o.t.Helper()
	must(o.t, kube(o.t).Delete(o.t.Context(), o.blank()))
	return o
}

func (o object) gone() object {
	o.t.Helper()
	becomes(o.t, o.name+" being gone", true, func() bool {
		return apierrors.IsNotFound(kube(o.t).Get(o.t.Context(), client.ObjectKey{Namespace: o.namespace, Name: o.name}, o.blank()))
	})
	return o
}

func (o object) delete() object {
	o.t.Helper()
	return o.startDelete().gone()
}

func (o object) raised(reason string) {
	o.t.Helper()
	becomes(o.t, "an Event "+reason+" on "+o.name, true, func() bool {
		var events eventsv1.EventList
		must(o.t, kube(o.t).List(context.Background(), &events, client.MatchingFields{"regarding.name": o.name, "regarding.kind": o.kind, "reason": reason}))
		return len(events.Items) > 0
	})
}
