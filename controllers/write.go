package controllers

import (
	"context"
	"encoding/json"
	"errors"
	"maps"
	"slices"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/internal/store"
)

// auditSubject is who the audit log says changed the model. Who changed the manifest is in Git and the API server's log.
const auditSubject = "tenantry:operator"

// change is a transaction on the model, on behalf of one object.
type change struct {
	*store.Tx
	target
	topics []string
}

// write changes the model, and then wakes the objects that depend on what changed.
func (o *operator) write(ctx context.Context, t target, do func(*change) error) error {
	c := &change{target: t, topics: []string{t.holder()}}
	o.writing.Lock()
	_, err := store.Write(ctx, o.Model, func(tx *store.Tx) error {
		c.Tx = tx
		err := do(c)
		// The holder cannot let go while we have the lock, so watching it here misses nothing.
		if conflict := (*store.Conflict)(nil); errors.As(err, &conflict) {
			o.waker.watch(t, conflict.Holder)
		}
		return err
	})
	o.writing.Unlock()
	if store.Unstorable(err) {
		return stalled(v1alpha1.ReasonInvalid, "Postgres cannot store this manifest: %v. Remove NUL characters, and shorten names and paths.", err)
	}
	if err == nil {
		o.sweeper.recheck(t)
		o.waker.publish(c.topics...)
	}
	return err
}

// audit records what the change did to its object.
func (c *change) audit(ctx context.Context, tenantID, tenant, verb, detail string) error {
	return store.AppendEvent(ctx, c.Tx, auditEvent(c.target, tenantID, tenant, verb, detail))
}

var auditDomains = map[store.Kind]string{
	store.KindTenant: "tenant", store.KindIdentity: "identity", store.KindServiceAccount: "account", store.KindPolicy: "policy",
}

func auditEvent(t target, tenantID, tenant, verb, detail string) store.Event {
	return store.Event{
		TenantID: tenantID, Tenant: tenant, Action: auditDomains[t.kind] + "." + verb,
		Resource: t.holder(), Subject: auditSubject, Detail: shorten(detail, maxNote),
	}
}

// repaired makes drift that was undone visible: someone or something changed what the operator owns.
func (o *operator) repaired(ctx context.Context, obj object, system string, repairs ...string) {
	if len(repairs) == 0 {
		return
	}
	driftRepairs.WithLabelValues(system).Add(float64(len(repairs)))
	log.FromContext(ctx).Info("repaired drift", "system", system, "repairs", repairs)
	if obj != nil {
		o.event(obj, corev1.EventTypeWarning, v1alpha1.ReasonDriftRepaired, listed(repairs, "; "))
	}
}

const rowsRepaired = "the rows in schema tenantry differed from the manifest, and were written again"

// changedFields names the top-level fields in which two specs differ. It gives no values: they may be personal data.
func changedFields(before, after any) string {
	fields := func(spec any) (m map[string]json.RawMessage) {
		// A spec is plain data, which always makes the round trip.
		text, _ := json.Marshal(spec)
		_ = json.Unmarshal(text, &m)
		return m
	}
	a, b := fields(before), fields(after)
	names := slices.AppendSeq(slices.Collect(maps.Keys(a)), maps.Keys(b))
	slices.Sort(names)
	names = slices.DeleteFunc(slices.Compact(names), func(name string) bool { return string(a[name]) == string(b[name]) })
	if len(names) == 0 {
		return ""
	}
	return "changed: " + strings.Join(names, ", ")
}
