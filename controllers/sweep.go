package controllers

import (
	"context"
	"errors"
	"sync"
	"time"

	"k8s.io/apimachinery/pkg/api/meta"
	"k8s.io/apimachinery/pkg/runtime"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/internal/store"
)

// keptRevisions is how far a server may fall behind and still catch up without loading the whole model.
const keptRevisions = 10_000

// sweeper compares all rows with all objects in a few queries. It wakes rows that have no object, objects that have
// no row, and whatever was written since the last sweep.
type sweeper struct {
	*operator
	// seen holds each target's fingerprint at the last sweep.
	seen sync.Map
}

// recheck makes the next sweep wake a target even if a restore has put its row back as the last sweep saw it.
func (s *sweeper) recheck(t target) { s.seen.Delete(t) }

func (s *sweeper) sweep(ctx context.Context) error {
	return errors.Join(
		s.sweepKind(ctx, store.KindTenant, &v1alpha1.TenantList{}),
		s.sweepKind(ctx, store.KindIdentity, &v1alpha1.TenantIdentityList{}),
		s.sweepKind(ctx, store.KindServiceAccount, &v1alpha1.ServiceAccountList{}),
		s.sweepKind(ctx, store.KindPolicy, &v1alpha1.RolePolicyList{}),
		s.sweepTableHolders(ctx),
		s.forgetSpentRevocations(ctx),
		store.TrimChanges(ctx, s.Model, keptRevisions),
	)
}

func (s *sweeper) sweepKind(ctx context.Context, kind store.Kind, list client.ObjectList) error {
	if err := s.client.List(ctx, list, client.UnsafeDisableDeepCopy); err != nil {
		return err
	}
	rows, err := store.Fingerprints(ctx, s.Model, kind)
	if err != nil {
		return err
	}
	_ = meta.EachListItem(list, func(item runtime.Object) error {
		t := target{kind, keyOf(item.(client.Object))}
		fingerprint, hasRow := rows[t.key]
		delete(rows, t.key)
		if !hasRow {
			s.recheck(t)
		} else if old, _ := s.seen.Swap(t, fingerprint); old == fingerprint {
			return nil
		}
		s.wake(ctx, t, routinePriority)
		return nil
	})
	for key := range rows {
		s.wake(ctx, target{kind, key}, urgentPriority)
	}
	return nil
}

// sweepTableHolders wakes each policy that holds tables, in case it is gone.
func (s *sweeper) sweepTableHolders(ctx context.Context) error {
	holders, err := s.rls.Policies(ctx)
	for _, key := range holders {
		s.wake(ctx, target{store.KindPolicy, key}, routinePriority)
	}
	return err
}

// wake waits for the controller, which starts at the same moment as the first sweep.
func (s *sweeper) wake(ctx context.Context, t target, priority int) {
	for !s.waker.wake(t, priority) && ctx.Err() == nil {
		time.Sleep(10 * time.Millisecond)
	}
}

func (s *sweeper) forgetSpentRevocations(ctx context.Context) error {
	if spent, err := store.HasSpentRevocations(ctx, s.Model); !spent {
		return err
	}
	_, err := store.Write(ctx, s.Model, func(tx *store.Tx) error { return tx.ForgetSpentRevocations(ctx) })
	return err
}
