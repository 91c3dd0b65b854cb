package controllers

import (
	"cmp"
	"context"
	"errors"

	"github.com/google/uuid"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

// tenants reconciles Tenant objects.
type tenants struct {
	*operator
	// jobs provisions and purges. One job at a time for a tenant means that nothing is made again behind a purge.
	jobs *jobs[resources]
}

func newTenants(o *operator) *tenants {
	return &tenants{operator: o, jobs: newJobs[resources](o.waker, 16)}
}

// row reads a tenant's rows. They are the zero value when there are none.
func (r *tenants) row(ctx context.Context, name string) (store.Tenant, error) {
	row, err := store.GetTenant(ctx, r.Model, name)
	if errors.Is(err, store.ErrNotFound) {
		return store.Tenant{}, nil
	}
	return row, err
}

func (r *tenants) reconcile(ctx context.Context, p *pass, t *v1alpha1.Tenant) error {
	row, err := r.row(ctx, t.Name)
	if err != nil {
		report(t, v1alpha1.DatabaseReady, err, "")
		return err
	}
	if t.DeletionTimestamp != nil {
		return r.finalize(ctx, p, t, row)
	}
	if row.Spec.State == store.Purging {
		// An earlier object of this name was removed by force in the middle of its purge.
		if err := r.abandon(ctx, p, &row); err != nil {
			return err
		}
	}

	rowsErr := r.apply(ctx, p, t, &row)
	if rowsErr != nil {
		if err := r.withdraw(ctx, p, t, &row); err != nil {
			return err
		}
	}
	if errors.Is(rowsErr, errPaused) {
		r.jobs.stop(p.target)
		return rowsErr
	}
	report(t, v1alpha1.DatabaseReady, rowsErr, "The tenant's rows match the manifest.")
	if !row.Live() {
		return rowsErr
	}
	t.Status.ID = row.ID
	var roles []string
	for _, member := range row.Spec.Members {
		roles = append(roles, member.Roles...)
	}
	return worst(rowsErr, r.provision(ctx, p, t, row), r.awaitRoles(ctx, p, row.ID, roles))
}

// apply makes the rows say what the manifest does, or leaves them as they are.
func (r *tenants) apply(ctx context.Context, p *pass, t *v1alpha1.Tenant, row *store.Tenant) error {
	if paused(t) {
		return errPaused
	}
	if err := invalid(model.ValidateTenant(t.Name, t.Spec, r.SystemNamespace)); err != nil {
		return err
	}
	want := t.Spec
	var err error
	if want.ID, err = chooseID(t, *row); err != nil {
		return err
	}
	if err := r.changeFinalizer(ctx, t, controllerutil.AddFinalizer); err != nil {
		return err
	}
	var newPrefix string
	if r.Bucket != nil && row.StoragePrefix == "" && switchedOn(want.Storage, true) {
		if newPrefix, err = r.Bucket.Prefix(want.ID); err != nil {
			return err
		}
	}
	if row.UID == string(t.UID) && row.Holds(want) && newPrefix == "" {
		return nil
	}

	next := *row
	next.ID, next.Name, next.UID, next.Spec, next.StoragePrefix = want.ID, t.Name, string(t.UID), want, cmp.Or(newPrefix, row.StoragePrefix)
	err = r.write(ctx, p.target, func(c *change) error {
		if err := putTenant(ctx, c, *row, next); err != nil {
			return err
		}
		return evict(ctx, c, next, append([]string{r.SystemNamespace}, want.Namespaces...))
	})
	if err != nil {
		return err
	}
	if p.settled && !row.Holds(want) {
		r.repaired(ctx, t, systemDatabase, rowsRepaired)
	}
	*row = next
	return nil
}

// chooseID decides whether a manifest may take over the rows that bear its name.
func chooseID(t *v1alpha1.Tenant, row store.Tenant) (string, error) {
	// The status keeps a generated id even if the database is lost.
	pinned := cmp.Or(t.Spec.ID, t.Status.ID)
	switch {
	case row.ID == "":
		return cmp.Or(pinned, uuid.NewString()), nil
	case pinned == row.ID, pinned == "" && row.Spec.State != store.Retained:
		return row.ID, nil
	case pinned == "":
		return "", stalled(v1alpha1.ReasonRetained,
			"A tenant named %s was deleted and its data retained. To get it back, set spec.id to %s. For a new tenant, choose another name.", t.Name, row.ID)
	}
	return "", stalled(v1alpha1.ReasonConflict,
		"The name %s belongs to the tenant with the id %s, whose data remains. To get it back, create this Tenant again with that spec.id. For a new tenant, choose another name.", t.Name, row.ID)
}

func putTenant(ctx context.Context, c *change, old, next store.Tenant) error {
	if err := c.PutTenant(ctx, next.Name, next.UID, next.Spec); err != nil {
		return err
	}
	if next.StoragePrefix != old.StoragePrefix {
		if err := c.SetTenantResources(ctx, next.ID, "", next.StoragePrefix); err != nil {
			return err
		}
	}
	if old.ID == "" {
		return c.audit(ctx, next.ID, next.Name, "created", "")
	}
	verb := "updated"
	switch {
	case old.Spec.State == store.Retained:
		verb = "restored"
	case old.UID != next.UID || !old.Live():
		verb = "adopted"
	case next.Suspended() && !old.Suspended():
		verb = "suspended"
	case old.Suspended() && !next.Suspended():
		verb = "resumed"
	}
	return c.audit(ctx, next.ID, next.Name, verb, changedFields(store.SortedSpec(old.Spec), store.SortedSpec(next.Spec)))
}

// evict removes, in the tenant's own transaction, the accounts and policies in namespaces that it no longer lists.
func evict(ctx context.Context, c *change, tenant store.Tenant, namespaces []string) error {
	evicted, err := c.Evict(ctx, tenant.ID, namespaces)
	for i := 0; err == nil && i < len(evicted); i++ {
		t := target{evicted[i].Kind, evicted[i].Key}
		c.topics = append(c.topics, t.holder(), policiesTopic(tenant.ID))
		err = store.AppendEvent(ctx, c.Tx, auditEvent(t, tenant.ID, tenant.Name, "removed", "the Tenant no longer lists its namespace"))
	}
	return err
}

// withdraw takes away what a manifest takes away, when the rest of it cannot be applied.
func (r *tenants) withdraw(ctx context.Context, p *pass, t *v1alpha1.Tenant, row *store.Tenant) error {
	if row.UID != string(t.UID) {
		return r.abandon(ctx, p, row)
	}
	if t.Spec.State == spec.Suspended && row.Spec.State == spec.Active {
		return r.setState(ctx, p, row, spec.Suspended, "suspended", "the rest of the manifest was not applied")
	}
	return nil
}

func (r *tenants) setState(ctx context.Context, p *pass, row *store.Tenant, state spec.TenantState, verb, detail string) error {
	if row.Spec.State == state {
		return nil
	}
	err := r.write(ctx, p.target, func(c *change) error {
		if err := c.SetTenantState(ctx, *row, state); err != nil {
			return err
		}
		return c.audit(ctx, row.ID, row.Name, verb, detail)
	})
	if err == nil {
		row.Spec.State = state
	}
	return err
}

func (r *tenants) changeFinalizer(ctx context.Context, t *v1alpha1.Tenant, edit func(client.Object, string) bool) error {
	edited := t.DeepCopy()
	if !edit(edited, v1alpha1.Finalizer) {
		return nil
	}
	if err := r.client.Patch(ctx, edited, client.MergeFromWithOptions(t, client.MergeFromWithOptimisticLock{})); err != nil {
		return err
	}
	t.Finalizers, t.ResourceVersion = edited.Finalizers, edited.ResourceVersion
	return nil
}
