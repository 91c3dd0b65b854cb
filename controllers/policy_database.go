package controllers

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"k8s.io/apimachinery/pkg/api/meta"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/log"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/rls"
	"tenantry.dev/tenantry/internal/store"
)

const (
	protectTimeout     = 10 * time.Minute
	maxDatabaseBackoff = 15 * time.Second
	maxFindings        = 50
)

// protection is the outcome of one pass over a policy's tables.
type protection struct {
	rls.Result
	err error
}

// verdict says why the tables are not all safe, if they are not.
func (found protection) verdict() error {
	var conflict, unsafe, wait error
	if len(found.Conflicts) > 0 {
		conflict = stalled(v1alpha1.ReasonConflict, "%s", listed(found.Conflicts, "; "))
	}
	if findings := found.Unsafe(); len(findings) > 0 {
		texts := make([]string, len(findings))
		for i, finding := range findings {
			texts[i] = finding.String()
		}
		unsafe = stalled(v1alpha1.ReasonUnsafeDatabase, "%s", listed(texts, "; "))
	}
	if len(found.Waiting) > 0 {
		wait = waiting(v1alpha1.ReasonWaitingForDatabase, "%s", listed(found.Waiting, "; "))
	}
	return worst(conflict, unsafe, found.err, wait)
}

// protect keeps row-level security on the tables of the version in force.
func (r *policies) protect(ctx context.Context, p *pass, policy *v1alpha1.RolePolicy, database *spec.Database) error {
	status := &policy.Status
	if database == nil {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.DatabaseReady)
		status.ProtectedTables, status.Findings = 0, nil
		return r.releaseTables(ctx, p)
	}
	section, err := json.Marshal(database)
	if err != nil {
		return err
	}
	subject, routine := policy.DeepCopy(), checkedBefore(p, policy)
	found, answered := r.jobs.result(ctx, p, task[protection]{
		version:  fmt.Sprint(policy.UID, string(section), policy.Annotations[v1alpha1.ReconcileAtAnnotation]),
		routine:  routine,
		interval: r.DriftInterval, maxBackoff: min(r.DriftInterval, maxDatabaseBackoff),
		run: func(ctx context.Context) (protection, bool) {
			found := r.protectNow(ctx, p.target, subject, *database)
			return found, found.verdict() == nil
		},
	})
	if !answered && routine {
		return nil
	}
	if !answered {
		return waiting(v1alpha1.ReasonProgressing, "Protecting the tables.")
	}
	if found.err == nil || len(found.Tables) > 0 {
		status.ProtectedTables, status.Findings = int32(len(found.Tables)), statusFindings(found.Findings)
	}
	verdict := found.verdict()
	report(policy, v1alpha1.DatabaseReady, verdict, "Every table has its row-level security.")
	if verdict == nil {
		return nil
	}
	// The job has a backoff of its own, so even its failure is no failure of the pass.
	h, _ := asHalt(verdict)
	return h
}

func (r *policies) protectNow(ctx context.Context, t target, policy *v1alpha1.RolePolicy, database spec.Database) protection {
	ctx, cancel := context.WithTimeout(ctx, protectTimeout)
	defer cancel()
	result, err := r.rls.Reconcile(ctx, t.key, database)
	r.repaired(ctx, policy, systemDatabase, result.Repaired...)
	if len(result.Protected) > 0 {
		r.event(policy, corev1.EventTypeNormal, v1alpha1.ReasonProtected, listed(result.Protected, "; "))
	}
	r.auditTables(ctx, t, result)
	return protection{result, err}
}

// auditTables records DDL after the fact, since it may have run in another database.
func (o *operator) auditTables(ctx context.Context, t target, result rls.Result) {
	for verb, changes := range map[string][]string{"tables_protected": result.Protected, "drift_repaired": result.Repaired} {
		if len(changes) == 0 {
			continue
		}
		if err := store.AppendEvent(ctx, o.Model, auditEvent(t, "", "", verb, listed(changes, "; "))); err != nil {
			log.FromContext(ctx).Error(err, "cannot audit a change to protected tables", "changes", changes)
		}
	}
}

// releaseTables lets another policy take this one's tables. Their row-level security stays on.
func (r *policies) releaseTables(ctx context.Context, p *pass) error {
	if nameOf(p.key).Namespace != r.SystemNamespace {
		return nil
	}
	r.jobs.stop(p.target)
	// Forget queues behind DDL and purges. Most policies hold no table, and if their workers waited there, so would
	// the next deletion.
	if holders, err := (&rls.Manager{Home: r.Model}).Policies(ctx); err != nil || !slices.Contains(holders, p.key) {
		return err
	}
	return r.rls.Forget(ctx, p.key)
}

// maintainDatabases rotates seal keys, and repairs the tables that no policy holds any more.
func (o *operator) maintainDatabases(ctx context.Context) error {
	result, err := o.rls.Maintain(ctx, o.SealKeys)
	o.repaired(ctx, nil, systemDatabase, result.Repaired...)
	o.auditTables(ctx, target{store.KindPolicy, "-"}, result)
	return err
}

func statusFindings(findings []rls.Finding) (shown []v1alpha1.Finding) {
	for _, f := range findings {
		shown = append(shown, v1alpha1.Finding{
			Severity: string(f.Severity), Check: f.Code, Object: f.Object, Message: shorten(f.Problem, maxNote), Fix: shorten(f.Fix, maxNote),
		})
	}
	order := []rls.Severity{rls.Unsafe, rls.Error, rls.Warning}
	slices.SortStableFunc(shown, func(a, b v1alpha1.Finding) int {
		return slices.Index(order, rls.Severity(a.Severity)) - slices.Index(order, rls.Severity(b.Severity))
	})
	return shown[:min(len(shown), maxFindings)]
}

// connectionURI reads a connectionSecret. Only a shared policy has a database, so it is in the system namespace.
func (o *operator) connectionURI(ctx context.Context, ref spec.SecretKey) (string, error) {
	var secret corev1.Secret
	err := o.live.Get(ctx, client.ObjectKey{Namespace: o.SystemNamespace, Name: ref.Name}, &secret)
	if apierrors.IsNotFound(err) || err == nil && len(secret.Data[ref.Key]) == 0 {
		return "", fmt.Errorf("%w: create the Secret %s/%s with the key %s", rls.ErrNoSecret, o.SystemNamespace, ref.Name, ref.Key)
	}
	return strings.TrimSpace(string(secret.Data[ref.Key])), err
}
