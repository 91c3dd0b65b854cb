package controllers

import (
	"context"
	"errors"
	"slices"
	"strings"

	"k8s.io/apimachinery/pkg/util/sets"
	"sigs.k8s.io/controller-runtime/pkg/manager"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

type policyRow = store.Object[spec.Policy]

// policies reconciles RolePolicy objects.
type policies struct {
	child[spec.Policy]
	jobs *jobs[protection]
}

func controlPolicies(mgr manager.Manager, o *operator) error {
	r := &policies{jobs: newJobs[protection](o.waker, 4)}
	r.child = child[spec.Policy]{
		operator: o,
		tenantOf: func(s spec.Policy) string { return s.Tenant },
		claims:   policyClaims,
		topics:   policyTopics,
		check: func(ctx context.Context, db store.DB, next policyRow) error {
			_, err := checkRoles(ctx, db, next)
			return err
		},
	}
	return control(mgr, o, store.KindPolicy, r.reconcile, r.forget)
}

func (r *policies) reconcile(ctx context.Context, p *pass, policy *v1alpha1.RolePolicy) error {
	if policy.DeletionTimestamp != nil {
		return r.forget(ctx, p)
	}
	faults := append(model.ValidatePolicy(policy.Spec), model.ValidatePolicyPlace(policy.Namespace, policy.Spec, r.SystemNamespace)...)
	// An edit that other policies make invalid, or leave waiting, is looked at again when they change.
	r.waker.watch(p.target, policiesTopic(""), policiesTopic(policy.Status.TenantID))
	row, err := r.sync(ctx, p, manifest[spec.Policy]{policy, policy.Spec, &policy.Status.Binding, faults})
	if errors.Is(err, errPaused) {
		r.jobs.stop(p.target)
		return err
	}
	if row == nil {
		if _, expected := asHalt(err); expected {
			return worst(err, r.releaseTables(ctx, p))
		}
		return err
	}
	r.waker.watch(p.target, policiesTopic(row.TenantID))
	missing, rolesErr := checkRoles(ctx, r.Model, *row)
	return worst(err, rolesErr, rolesNotFound(missing), r.protect(ctx, p, policy, row.Spec.Database))
}

func (r *policies) forget(ctx context.Context, p *pass) error {
	if err := r.gone(ctx, p); err != nil {
		return err
	}
	return r.releaseTables(ctx, p)
}

// checkRoles holds a policy against the others that its tenant sees.
func checkRoles(ctx context.Context, db store.DB, row policyRow) (missing []string, err error) {
	if len(row.Spec.Roles) == 0 {
		return nil, nil
	}
	others, err := store.Policies(ctx, db, row.TenantID)
	if err != nil {
		return nil, err
	}
	others = slices.DeleteFunc(others, func(other model.Policy) bool { return other.Name == row.Key })
	own := roleNames(&row)
	for _, other := range others {
		for _, role := range other.Spec.Roles {
			// Claims keep tenants' names apart from shared ones, so that a shared role can always be added.
			if own.Has(strings.ToLower(role.Name)) {
				return nil, &store.Conflict{What: store.RoleClaim("", role.Name).What, Holder: store.KindPolicy.Holder(other.Name)}
			}
		}
	}
	missing, faults := model.CheckRoles(model.Policy{Name: row.Key, TenantID: row.TenantID, Spec: row.Spec}, others)
	return missing, invalid(faults)
}

func roleNames(row *policyRow) sets.Set[string] {
	names := sets.Set[string]{}
	if row != nil {
		for _, role := range row.Spec.Roles {
			names.Insert(strings.ToLower(role.Name))
		}
	}
	return names
}

func policyClaims(row policyRow) (claims []store.Claim) {
	for _, role := range row.Spec.Roles {
		claims = append(claims, store.RoleClaim(row.TenantID, role.Name))
	}
	for _, claim := range model.PolicyClaims(row.Spec) {
		if claim.Kind == "route" {
			claims = append(claims, store.Claim{Scope: "route", Key: claim.Key, What: "the route " + claim.Key + " (" + claim.Field + ")"})
		}
	}
	return claims
}

func policyTopics(old, next *policyRow) (topics []string) {
	shared := [2]sets.Set[string]{}
	for i, row := range []*policyRow{old, next} {
		if row == nil {
			continue
		}
		if topics = append(topics, policiesTopic(row.TenantID)); row.TenantID == "" {
			shared[i] = roleNames(row)
		}
	}
	for name := range shared[0].SymmetricDifference(shared[1]) {
		topics = append(topics, sharedRoleTopic(name))
	}
	return topics
}
