package main

import (
	"fmt"

	"sigs.k8s.io/controller-runtime/pkg/client"
	"sigs.k8s.io/controller-runtime/pkg/controller/controllerutil"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// Each tenant, present or to come, has one row in each table.
const schema = `
	CREATE TABLE public.sealed_notes (tenant_id text PRIMARY KEY);
	CREATE TABLE public.plain_notes (tenant_id text PRIMARY KEY);
	INSERT INTO public.sealed_notes SELECT 'id' || n FROM generate_series(0, %d) n;
	INSERT INTO public.plain_notes TABLE public.sealed_notes;
	GRANT SELECT, INSERT ON public.sealed_notes, public.plain_notes TO app;
	REVOKE TEMP ON DATABASE tenantry FROM PUBLIC`

// The limit is never reached. It is there so that each allow asks Redis.
const policies = `
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: notes, namespace: tenantry-system}
spec:
  roles:
    - {name: reader, permissions: ["note:read"]}
    - {name: writer, inherits: [reader], permissions: ["note:write"]}
  routes:
    - {methods: [GET], path: "/tenants/{tenant}/notes", permission: "note:read"}
    - {methods: [POST], path: "/tenants/{tenant}/notes", permission: "note:write"}
    - {methods: [DELETE], path: "/tenants/{tenant}/notes", permission: "note:read", singleUse: true}
  limits:
    - {name: everything, per: Tenant, requests: 1000000, window: 1m}
  database: {context: Sealed, roles: [app], tables: [{name: public.sealed_notes}]}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: plain-notes, namespace: tenantry-system}
spec:
  database: {context: Plain, roles: [app], tables: [{name: public.plain_notes}]}`

// change is an edit that the API server has accepted.
type change struct {
	tenant  int
	settled func()
}

func (r *run) populate() error {
	if err := postgres.Exec(r.DB.URL(postgres.Operator), fmt.Sprintf(schema, r.universe())); err != nil {
		return err
	}
	if err := r.ApplyAndWait(policies); err != nil {
		return err
	}
	for range r.options.tenants {
		if err := r.addTenant(); err != nil {
			return err
		}
	}
	return steps(r.metricIs("tenantry_seal_key_loaded", 1), r.settle, r.heal)
}

// churn changes one fact each of four tenants, and adds a tenant.
func (r *run) churn() error {
	for _, i := range r.random.Perm(r.tenants - 1)[:4] {
		if err := r.flip(i+1, r.pick(r.oracle.Wanted(i+1))); err != nil {
			return err
		}
	}
	return r.addTenant()
}

// pick gives access back before it takes more away, so that about half of the tenants have it.
func (r *run) pick(state oracle.State) oracle.Fact {
	switch {
	case !state[oracle.Present]:
		return oracle.Present
	case state[oracle.Suspended]:
		return oracle.Suspended
	case state[oracle.Disabled]:
		return oracle.Disabled
	}
	return []oracle.Fact{oracle.Present, oracle.Suspended, oracle.Disabled, oracle.Promoted}[r.random.IntN(4)]
}

func (r *run) addTenant() error {
	r.tenants++
	r.load.tenants.Store(int64(r.tenants))
	return r.flip(r.tenants-1, oracle.Present)
}

func (r *run) flip(tenant int, fact oracle.Fact) error {
	r.pending = append(r.pending, change{tenant, r.oracle.Flip(tenant, fact)})
	return proc.Poll(func() error { return r.apply(tenant, r.oracle.Wanted(tenant)) })
}

// apply makes a tenant's manifests say a state. It can be repeated.
func (r *run) apply(n int, state oracle.State) error {
	tenant, identity := objectsOf(n)
	if !state[oracle.Present] {
		return client.IgnoreNotFound(r.kube.Delete(ctx, tenant))
	}
	if _, err := controllerutil.CreateOrUpdate(ctx, r.kube, tenant, func() error {
		tenant.Spec.ID, tenant.Spec.State, tenant.Spec.Members = oracle.ID(n), spec.Active, nil
		if state[oracle.Suspended] {
			tenant.Spec.State = spec.Suspended
		}
		if state[oracle.Promoted] {
			tenant.Spec.Members = []spec.Member{{Subject: member, Roles: []string{"writer"}}}
		}
		return nil
	}); err != nil {
		return err
	}
	_, err := controllerutil.CreateOrUpdate(ctx, r.kube, identity, func() error {
		s := &identity.Spec
		s.Tenant, s.Issuer, s.Audiences, s.Disabled = tenant.Name, r.Issuer.URL, []string{issuer.Audience}, state[oracle.Disabled]
		s.Match = &spec.Match{Claim: "tid", Value: tenant.Name}
		return nil
	})
	return err
}

func objectsOf(n int) (*v1alpha1.Tenant, *v1alpha1.TenantIdentity) {
	tenant, identity := &v1alpha1.Tenant{}, &v1alpha1.TenantIdentity{}
	tenant.Name, identity.Name = oracle.Name(n), oracle.Name(n)
	return tenant, identity
}
