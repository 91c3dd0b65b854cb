package controllers

import (
	"context"
	"fmt"
	"time"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime/schema"
	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/store"
	"tenantry.dev/tenantry/internal/tenantdata"
)

// gone handles a Tenant that left without our finalizer's consent, or one that we have just let go.
func (r *tenants) gone(ctx context.Context, p *pass) error {
	r.jobs.stop(p.target)
	row, err := r.row(ctx, p.key)
	if err != nil {
		return err
	}
	return r.abandon(ctx, p, &row)
}

// abandon stops the access of rows whose object has vanished.
func (r *tenants) abandon(ctx context.Context, p *pass, row *store.Tenant) error {
	switch {
	case row.Live():
		return r.setState(ctx, p, row, store.Orphaned, "orphaned", "its manifest vanished; one of the same name will adopt it")
	case row.Spec.State == store.Purging:
		r.jobs.stop(p.target)
		return r.setState(ctx, p, row, store.Retained, "retained", "its manifest vanished during a purge; what is left is kept")
	}
	return nil
}

func (r *tenants) finalize(ctx context.Context, p *pass, t *v1alpha1.Tenant, row store.Tenant) error {
	var err error
	if row.UID == string(t.UID) {
		err = r.leave(ctx, p, t, row)
	} else {
		// It never held the rows, if there are any, so it deletes nothing.
		err = r.abandon(ctx, p, &row)
	}
	if err != nil {
		return err
	}
	r.jobs.stop(p.target)
	return client.IgnoreNotFound(r.changeFinalizer(ctx, t, controllerutil.RemoveFinalizer))
}

// leave stops a deleted tenant's access, and then keeps or purges its data.
func (r *tenants) leave(ctx context.Context, p *pass, t *v1alpha1.Tenant, row store.Tenant) error {
	crd, err := r.liveCRD(ctx, "tenants")
	if err != nil {
		return err
	}
	if crd == "" {
		if row.Live() {
			return r.setState(ctx, p, &row, store.Orphaned, "orphaned", "the CRD is being deleted; a Tenant of the same name will adopt it")
		}
		return r.abandon(ctx, p, &row)
	}
	asked, confirmed := t.Spec.DeletionPolicy == spec.Delete, t.Annotations[v1alpha1.ConfirmPurgeAnnotation] == t.Name
	if !asked || !confirmed || !controllerutil.ContainsFinalizer(t, v1alpha1.Finalizer) {
		r.jobs.stop(p.target)
		note, severity := "Access has stopped. The data is kept, and a Tenant of this name gets it back with spec.id "+row.ID+".", corev1.EventTypeNormal
		if asked {
			note, severity = fmt.Sprintf("Nothing was purged: the annotation %s was not %s. %s", v1alpha1.ConfirmPurgeAnnotation, t.Name, note), corev1.EventTypeWarning
		}
		if row.Spec.State != store.Retained && (asked || r.goodNews.Allow()) {
			r.event(t, severity, v1alpha1.ReasonRetained, note)
		}
		return r.setState(ctx, p, &row, store.Retained, "retained", note)
	}

	if err := r.setState(ctx, p, &row, store.Purging, "purge_started", ""); err != nil {
		return err
	}
	if paused(t) {
		r.jobs.stop(p.target)
		return errPaused
	}
	subject := t.DeepCopy()
	outcome, answered := r.jobs.result(ctx, p, task[resources]{
		version:  fmt.Sprint("purge", t.UID, t.Annotations[v1alpha1.ReconcileAtAnnotation]),
		interval: r.DriftInterval, maxBackoff: min(r.DriftInterval, maxCloudBackoff),
		run: func(ctx context.Context) (resources, bool) {
			err := r.purge(ctx, subject, row.ID)
			return resources{purgeErr: err}, err == nil
		},
	})
	if !answered {
		return waiting(v1alpha1.ReasonPurging, "Access has stopped, and the tenant's data is being purged.")
	}
	if outcome.purgeErr == nil {
		return nil
	}
	h, _ := asHalt(outcome.purgeErr)
	return &halt{stalled: h.stalled, reason: h.reason, message: fmt.Sprintf(
		"Access has stopped, but the purge is not done: %s To keep what is left instead, remove the annotation %s.", h.message, v1alpha1.ConfirmPurgeAnnotation)}
}

// purge erases rows, then objects, then schedules the key. Each step can be repeated, so a crash only delays it.
func (r *tenants) purge(ctx context.Context, t *v1alpha1.Tenant, id string) error {
	row, err := store.FindTenant(ctx, r.Model, id)
	if err != nil {
		return err
	}
	kms, bucket := r.systems(row.Spec)
	kms.wanted, bucket.wanted = row.KeyARN != "" || kms.active(), row.StoragePrefix != ""
	for _, s := range []system{kms, bucket} {
		if s.wanted && !s.configured {
			return stalled(v1alpha1.ReasonNotConfigured, "the tenant used %s. Start the operator with %s.", s.field, s.flag)
		}
	}
	if bucket.wanted {
		if err := r.checkPrefix(row); err != nil {
			return err
		}
	}

	rows, err := r.purgeRows(ctx, id)
	if err != nil {
		return fmt.Errorf("purge rows: %w", err)
	}
	summary := fmt.Sprintf("the last attempt deleted %d rows", rows)
	if bucket.wanted {
		deleted, err := r.Bucket.Purge(ctx, id)
		if err != nil {
			return fmt.Errorf("purge objects: %w", err)
		}
		summary += fmt.Sprintf(" and %d objects", deleted)
	}
	if kms.wanted {
		when, err := r.Keys.ScheduleDeletion(ctx, keyOwner(row))
		if err != nil {
			return fmt.Errorf("schedule the key's deletion: %w", err)
		}
		if !when.IsZero() {
			summary += "; KMS destroys the key on " + when.UTC().Format(time.DateOnly)
		}
	}
	err = r.write(ctx, target{store.KindTenant, row.Name}, func(c *change) error {
		if err := c.ForgetTenant(ctx, id); err != nil {
			return err
		}
		return c.audit(ctx, id, row.Name, "purged", summary)
	})
	if err == nil {
		r.event(t, corev1.EventTypeNormal, v1alpha1.ReasonPurged, "The tenant is purged: "+summary+".")
	}
	return err
}

// purgeRows reaches every database before it deletes from any.
func (r *tenants) purgeRows(ctx context.Context, id string) (total int64, err error) {
	databases, err := r.rls.Open(ctx)
	if err != nil {
		return 0, err
	}
	defer databases.Close()
	for _, database := range databases {
		rows, err := tenantdata.Purge(ctx, database.Pool, id)
		if err != nil {
			return total, err
		}
		total += rows
	}
	return total, nil
}

// liveCRD gives the UID of one of our CRDs, or nothing if it is gone or going. It reads past any cache: the API
// server marks a CRD before it deletes the first of its objects.
func (o *operator) liveCRD(ctx context.Context, plural string) (string, error) {
	crd := &metav1.PartialObjectMetadata{}
	crd.SetGroupVersionKind(schema.GroupVersionKind{Group: "apiextensions.k8s.io", Version: "v1", Kind: "CustomResourceDefinition"})
	err := o.live.Get(ctx, client.ObjectKey{Name: plural + "." + v1alpha1.GroupVersion.Group}, crd)
	if apierrors.IsNotFound(err) || err == nil && crd.DeletionTimestamp != nil {
		return "", nil
	}
	return string(crd.UID), err
}
