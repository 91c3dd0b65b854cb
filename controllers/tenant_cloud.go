package controllers

import (
	"context"
	"fmt"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/keys"
	"tenantry.dev/tenantry/internal/store"
)

const (
	provisionTimeout = time.Minute
	maxCloudBackoff  = 30 * time.Second
)

// resources is what a job found or did in the outside systems of one tenant.
type resources struct {
	key                          keys.Key
	keyErr, storageErr, purgeErr error
}

func switchedOn(s *spec.Switch, byDefault bool) bool {
	if s == nil || s.Enabled == nil {
		return byDefault
	}
	return *s.Enabled
}

// system is KMS or the bucket, as one tenant asks for it.
type system struct {
	condition, field, flag string
	wanted, configured     bool
}

func (s system) active() bool { return s.wanted && s.configured }

func (r *tenants) systems(s spec.Tenant) (kms, bucket system) {
	return system{v1alpha1.EncryptionReady, "encryption", "--kms on", switchedOn(s.Encryption, r.Keys != nil), r.Keys != nil},
		system{v1alpha1.StorageReady, "storage", "--bucket", switchedOn(s.Storage, r.Bucket != nil), r.Bucket != nil}
}

// provision keeps the key and the prefix of the version in force, and reports on both.
func (r *tenants) provision(ctx context.Context, p *pass, t *v1alpha1.Tenant, row store.Tenant) error {
	kms, bucket := r.systems(row.Spec)
	found, answered := resources{}, true
	if kms.active() || bucket.active() {
		subject := t.DeepCopy()
		found, answered = r.jobs.result(ctx, p, task[resources]{
			version:  fmt.Sprint(t.UID, row.ID, kms.active(), bucket.active(), t.Annotations[v1alpha1.ReconcileAtAnnotation]),
			routine:  checkedBefore(p, t),
			interval: r.CloudDriftInterval, maxBackoff: min(r.DriftInterval, maxCloudBackoff),
			run: func(ctx context.Context) (resources, bool) {
				found := r.ensureResources(ctx, subject, row.ID, kms.active(), bucket.active())
				return found, found.keyErr == nil && found.storageErr == nil
			},
		})
	} else {
		r.jobs.stop(p.target)
	}
	if answered && kms.active() && found.keyErr == nil {
		t.Status.KeyAlias, t.Status.KeyARN = found.key.Alias, found.key.ARN
	}
	if answered && bucket.active() && found.storageErr == nil {
		t.Status.StoragePrefix = row.StoragePrefix
	}
	return worst(
		kms.report(t, answered, found.keyErr, "The key is enabled, rotates and has its alias."),
		bucket.report(t, answered, found.storageErr, "The prefix has its marker."))
}

func (s system) report(t *v1alpha1.Tenant, answered bool, err error, good string) error {
	old := meta.FindStatusCondition(t.Status.Conditions, s.condition)
	switch {
	case !s.wanted:
		setCondition(t, s.condition, metav1.ConditionTrue, v1alpha1.ReasonDisabled, "This tenant has "+s.field+" turned off.")
		return nil
	case !s.configured:
		err = stalled(v1alpha1.ReasonNotConfigured,
			"spec.%s.enabled is true, but the operator is not set up for it. Start the operator with %s, or remove the field.", s.field, s.flag)
	case !answered && (old == nil || old.Reason != v1alpha1.ReasonReconciled):
		// A good verdict from before a restart stands until the check has run again.
		err = waiting(v1alpha1.ReasonProgressing, "Setting up %s.", s.field)
	}
	report(t, s.condition, err, good)
	return err
}

// ensureResources asks KMS and the bucket side by side, so that one being down does not hide the other.
func (r *tenants) ensureResources(ctx context.Context, t *v1alpha1.Tenant, id string, wantKey, wantPrefix bool) (found resources) {
	ctx, cancel := context.WithTimeout(ctx, provisionTimeout)
	defer cancel()
	// An earlier job may have recorded a key since the pass read the row.
	row, err := store.FindTenant(ctx, r.Model, id)
	if err != nil {
		err = fmt.Errorf("read the tenant's row: %w", err)
		return resources{keyErr: err, storageErr: err}
	}
	var both sync.WaitGroup
	if wantKey {
		both.Go(func() { found.key, found.keyErr = r.ensureKey(ctx, t, row) })
	}
	if wantPrefix {
		both.Go(func() { found.storageErr = r.ensureMarker(ctx, t, row) })
	}
	both.Wait()
	return found
}

func (r *tenants) ensureKey(ctx context.Context, t *v1alpha1.Tenant, row store.Tenant) (keys.Key, error) {
	key, err := r.Keys.Ensure(ctx, keyOwner(row), func(ctx context.Context, arn string) error {
		return r.write(ctx, target{store.KindTenant, row.Name}, func(c *change) error {
			c.topics = nil // no other object depends on the key
			if err := c.SetTenantResources(ctx, row.ID, arn, ""); err != nil {
				return err
			}
			return c.audit(ctx, row.ID, row.Name, "key_assigned", arn)
		})
	})
	r.repaired(ctx, t, systemKMS, key.Repairs...)
	return key, err
}

func keyOwner(row store.Tenant) keys.Tenant {
	return keys.Tenant{Name: row.Name, ID: row.ID, KeyARN: row.KeyARN}
}

func (r *tenants) ensureMarker(ctx context.Context, t *v1alpha1.Tenant, row store.Tenant) error {
	if err := r.checkPrefix(row); err != nil {
		return err
	}
	prefix, written, err := r.Bucket.EnsureMarker(ctx, row.Name, row.ID)
	if written && t.Status.StoragePrefix != "" {
		r.repaired(ctx, t, systemBucket, "the marker under "+prefix+" was missing, and was written again")
	}
	return err
}

// checkPrefix keeps a changed setting from hiding a tenant's objects from its purge.
func (r *tenants) checkPrefix(row store.Tenant) error {
	prefix, err := r.Bucket.Prefix(row.ID)
	if err != nil || row.StoragePrefix == "" || prefix == row.StoragePrefix {
		return err
	}
	return stalled(v1alpha1.ReasonConflict, "The tenant's objects are under %s, but --object-prefix now gives %s. Restore the flag, or move the objects and run: "+
		"UPDATE tenantry.tenants SET storage_prefix = '' WHERE id = '%s'", row.StoragePrefix, prefix, row.ID)
}
