package controllers

import (
	"context"
	"errors"
	"sync"
	"time"

	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

const (
	healthInterval = 2 * time.Second
	// healthOverlap covers a server's write that commits after a later one.
	healthOverlap = 10 * time.Second
	// useResolution keeps busy identities from writing their status all the time.
	useResolution = 5 * time.Minute
)

// identities reconciles TenantIdentity objects.
type identities struct {
	child[spec.Identity]
	// health holds each identity's store.IdentityHealth, and healthAsOf the latest time among them.
	health     sync.Map
	healthAsOf time.Time
}

func newIdentities(o *operator) *identities {
	r := &identities{}
	r.child = child[spec.Identity]{
		operator: o,
		tenantOf: func(s spec.Identity) string { return s.Tenant },
		claims:   identityClaims,
		restrict: restrictIdentity,
		vanished: func(ctx context.Context, p *pass, row *store.Object[spec.Identity]) error {
			defer r.health.Delete(p.key)
			return r.remove(ctx, p, row)
		},
	}
	return r
}

func (r *identities) reconcile(ctx context.Context, p *pass, identity *v1alpha1.TenantIdentity) error {
	if identity.DeletionTimestamp != nil {
		return r.gone(ctx, p)
	}
	row, err := r.sync(ctx, p, manifest[spec.Identity]{
		identity, identity.Spec, &identity.Status.Binding, model.ValidateIdentity(identity.Spec, r.AllowHTTPIssuers)})
	if row == nil || errors.Is(err, errPaused) {
		return err
	}
	r.showHealth(identity)
	var roles []string
	for _, mapped := range row.Spec.RoleMappings {
		roles = append(roles, mapped...)
	}
	return worst(err, r.awaitRoles(ctx, p, row.TenantID, roles))
}

func identityClaims(row store.Object[spec.Identity]) (claims []store.Claim) {
	for _, claim := range model.IdentityClaims(row.Spec) {
		what := "a part of the " + claim.Pool + ", all of which an identity with no match needs,"
		if claim.Match != "" {
			what = "the " + claim.Pool + " with " + claim.Match
		}
		claims = append(claims, store.Claim{Scope: claim.Pool, Key: claim.Match, What: what})
	}
	return claims
}

func restrictIdentity(inForce *spec.Identity, want spec.Identity) {
	inForce.Disabled = inForce.Disabled || want.Disabled
	// A malformed time reads as zero, and so takes nothing away.
	old, _ := inForce.RevokedBefore.Parse()
	if next, _ := want.RevokedBefore.Parse(); next.After(old) {
		inForce.RevokedBefore = want.RevokedBefore
	}
}

// pollHealth reads what the servers have reported since the last poll, and wakes the identities with news.
func (r *identities) pollHealth(ctx context.Context) error {
	reports, err := store.HealthSince(ctx, r.Model, r.healthAsOf.Add(-healthOverlap))
	for _, next := range reports {
		if next.UpdatedAt.After(r.healthAsOf) {
			r.healthAsOf = next.UpdatedAt
		}
		value, _ := r.health.Load(next.Identity)
		old, _ := value.(store.IdentityHealth)
		if !store.Same(old.Keys, next.Keys) || old.KeysError != next.KeysError || usedSince(old.LastUsedAt, next.LastUsedAt) {
			r.health.Store(next.Identity, next)
			r.waker.wake(target{store.KindIdentity, next.Identity}, routinePriority)
		}
	}
	return err
}

func usedSince(shown, latest *time.Time) bool {
	return latest != nil && (shown == nil || latest.Sub(*shown) >= useResolution)
}

func (r *identities) showHealth(identity *v1alpha1.TenantIdentity) {
	value, reported := r.health.Load(identity.Name)
	if !reported {
		return
	}
	health, status := value.(store.IdentityHealth), &identity.Status
	var shown *time.Time
	if status.LastUsedAt != nil {
		shown = &status.LastUsedAt.Time
	}
	if usedSince(shown, health.LastUsedAt) {
		status.LastUsedAt = timeOrNil(*health.LastUsedAt)
	}
	if health.Keys == nil {
		return
	}
	switch status.Keys = health.Keys; {
	case health.KeysError == "":
		setCondition(identity, v1alpha1.KeysReady, metav1.ConditionTrue, v1alpha1.ReasonKeysLoaded, "The servers have the issuer's signing keys.")
	case *health.Keys > 0:
		setCondition(identity, v1alpha1.KeysReady, metav1.ConditionFalse, v1alpha1.ReasonKeysUnavailable,
			"The last fetch failed, so the servers use the keys that they had: "+health.KeysError)
	default:
		setCondition(identity, v1alpha1.KeysReady, metav1.ConditionFalse, v1alpha1.ReasonKeysUnavailable,
			"The servers have no keys, and answer its tokens with 503. Check spec.issuer, jwksURI and caBundle: "+health.KeysError)
	}
}

// timeOrNil gives a time as the API server will return it, so that an unchanged status compares equal.
func timeOrNil(t time.Time) *metav1.Time {
	if t.IsZero() {
		return nil
	}
	return &metav1.Time{Time: t.Truncate(time.Second)}
}
