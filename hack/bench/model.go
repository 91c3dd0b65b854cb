package main

import (
	"context"
	"fmt"
	"runtime"
	"sync"

	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/internal/rls"
	"tenantry.dev/tenantry/internal/store"
)

const membersEach = 10

// policy is the model's one RolePolicy. peer.rego says the same to OPA.
var policy = spec.Policy{
	Roles: []spec.Role{
		{Name: "viewer", Permissions: []string{"plan:read"}},
		{Name: "dispatcher", Inherits: []string{"viewer"}, Permissions: []string{"plan:solve"}},
	},
	Routes: []spec.Route{
		{Methods: []string{"GET"}, Path: "/tenants/{tenant}/plans/{id}", Permission: "plan:read"},
		{Methods: []string{"POST"}, Path: "/tenants/{tenant}/plans/{id}", Permission: "plan:solve"},
	},
}

func tenantName(n int) string { return fmt.Sprint("tenant-", n) }

func tenantID(n int) string { return fmt.Sprintf("5d1c0a7e-3b52-4c19-9f60-%012d", n) }

// directory is the value of the tid claim that maps to a tenant.
func directory(n int) string { return fmt.Sprintf("0b6f3e52-91ad-4e07-b8c4-%012d", n) }

// identity trusts the one issuer that all tenants share, as Entra's customers do.
func identity(n int, issuerURL string) spec.Identity {
	return spec.Identity{
		Tenant: tenantName(n), Issuer: issuerURL, Audiences: []string{issuer.Audience},
		Match: &spec.Match{Claim: "tid", Value: directory(n)},
	}
}

func tenant(n int) spec.Tenant {
	t := spec.Tenant{ID: tenantID(n), DisplayName: fmt.Sprint("Tenant ", n), Projects: []spec.Project{{Name: "web"}}}
	for member := range membersEach {
		subject := fmt.Sprint("user-", member)
		t.Members = append(t.Members, spec.Member{
			Subject: subject, Roles: []string{"viewer"}, Projects: []string{"web"},
			Attributes: map[string]string{"email": subject + "@" + tenantName(n) + ".example"},
		})
	}
	return t
}

// call is a client's request, which a proxy asks about.
type call struct{ token, method, path string }

func planPath(tenant int) string { return "/tenants/" + tenantName(tenant) + "/plans/4711" }

func (b *bench) token(tenant int, subject string, roles ...string) string {
	return b.issuer.Mint(issuer.Claims{"sub": subject, "tid": directory(tenant), "roles": roles})
}

// calls makes allowed calls, each with a token of its own, spread over the first tenants.
func (b *bench) calls(n, tenants int) []call {
	calls, workers := make([]call, n), runtime.NumCPU()
	var signing sync.WaitGroup
	for worker := range workers {
		signing.Go(func() {
			for i := worker; i < n; i += workers {
				calls[i] = call{b.token(i%tenants, fmt.Sprint("user-", i/tenants%membersEach), "dispatcher"), "GET", planPath(i % tenants)}
			}
		})
	}
	signing.Wait()
	return calls
}

// database makes an empty database that lasts until the section ends. Postgres writes through to its disk.
func (b *bench) database(name string) (_ *postgres.DB, err error) {
	if b.cluster == nil {
		if b.cluster, err = postgres.Start("fsync=on", "full_page_writes=on"); err != nil {
			return nil, err
		}
	}
	return b.cluster.CreateDatabase(name)
}

func (b *bench) closeDatabases() {
	if b.cluster != nil {
		b.cluster.Close()
		b.cluster = nil
	}
}

// seed makes a database with the rows that the operator would write for that many tenants.
func (b *bench) seed(name string, tenants int) (*postgres.DB, error) {
	ctx := context.Background()
	db, err := b.database(name)
	if err != nil {
		return nil, err
	}
	pool, err := store.Open(ctx, db.URL(postgres.Operator))
	if err != nil {
		return nil, err
	}
	defer pool.Close()
	if err := store.Migrate(ctx, pool, postgres.Server); err != nil {
		return nil, err
	}
	if _, err := (&rls.Manager{Home: pool}).Maintain(ctx, rls.KeySchedule{}); err != nil {
		return nil, err
	}
	if err := b.writeModel(ctx, pool, tenants); err != nil {
		return nil, err
	}
	return db, postgres.Exec(db.URL(postgres.Superuser), "VACUUM ANALYZE")
}

func (b *bench) writeModel(ctx context.Context, pool *pgxpool.Pool, tenants int) error {
	_, err := store.Write(ctx, pool, func(tx *store.Tx) error {
		return store.UpdateObject(ctx, tx, store.Object[spec.Policy]{Kind: store.KindPolicy, Key: "tenantry-system/plans", Spec: policy})
	})
	const batch = 100
	for first := 0; err == nil && first < tenants; first += batch {
		_, err = store.Write(ctx, pool, func(tx *store.Tx) (err error) {
			for n := first; err == nil && n < min(first+batch, tenants); n++ {
				if err = tx.PutTenant(ctx, tenantName(n), tenantID(n), tenant(n)); err == nil {
					err = store.UpdateObject(ctx, tx, store.Object[spec.Identity]{
						Kind: store.KindIdentity, Key: tenantName(n), TenantID: tenantID(n), Spec: identity(n, b.issuer.URL),
					})
				}
			}
			return err
		})
	}
	return err
}
