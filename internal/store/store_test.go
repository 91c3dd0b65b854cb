package store_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/errgroup"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/pgbouncer"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/internal/store"
)

func TestMain(m *testing.M) { postgres.Main(m) }

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func open(t testing.TB, url string) *pgxpool.Pool {
	t.Helper()
	pool, err := store.Open(t.Context(), url)
	must(t, err)
	t.Cleanup(pool.Close)
	return pool
}

// migrated gives a database with the schema, and the operator's pool on it.
func migrated(t testing.TB) (*postgres.DB, *pgxpool.Pool) {
	t.Helper()
	db := postgres.New(t)
	pool := open(t, db.URL(postgres.Operator))
	must(t, store.Migrate(t.Context(), pool, postgres.Server))
	return db, pool
}

func write(t testing.TB, pool *pgxpool.Pool, change func(context.Context, *store.Tx) error) (int64, error) {
	return store.Write(t.Context(), pool, func(tx *store.Tx) error { return change(t.Context(), tx) })
}

func mustWrite(t testing.TB, pool *pgxpool.Pool, change func(context.Context, *store.Tx) error) int64 {
	t.Helper()
	revision, err := write(t, pool, change)
	must(t, err)
	return revision
}

func putTenant(name string, s spec.Tenant) func(context.Context, *store.Tx) error {
	return func(ctx context.Context, tx *store.Tx) error { return tx.PutTenant(ctx, name, "uid-"+name, s) }
}

func TestReplicasMigrateTogether(t *testing.T) {
	for name, url := range map[string]func(*testing.T, *postgres.DB) string{
		"directly": func(_ *testing.T, db *postgres.DB) string { return db.URL(postgres.Operator) },
		"through PgBouncer": func(t *testing.T, db *postgres.DB) string {
			return pgbouncer.New(t, db, "default_pool_size = 2").URL(postgres.Operator)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			address := url(t, postgres.New(t))
			var replicas errgroup.Group
			for range 4 {
				pool := open(t, address)
				replicas.Go(func() error { return store.Migrate(t.Context(), pool, postgres.Server) })
			}
			must(t, replicas.Wait())
			var rows, versions int
			must(t, open(t, address).QueryRow(t.Context(), "SELECT count(*), count(DISTINCT version_id) FROM tenantry.migrations").Scan(&rows, &versions))
			if rows != versions || rows < 2 {
				t.Errorf("%d rows for %d versions", rows, versions)
			}
		})
	}
}

func TestRolesReachOnlyWhatTheyNeed(t *testing.T) {
	t.Parallel()
	db, pool := migrated(t)
	if err := store.Migrate(t.Context(), pool, "nobody"); !errors.Is(err, store.ErrNoServerRole) {
		t.Errorf("granting to a missing role: %v", err)
	}
	for role, statements := range map[string][]string{
		postgres.App:    {"SELECT FROM tenantry.tenants", "SELECT FROM tenantry.objects", "SELECT FROM tenantry.members", "SELECT FROM tenantry.audit_outbox"},
		postgres.Server: {"UPDATE tenantry.tenants SET state = 'Active'", "DELETE FROM tenantry.objects", "DELETE FROM tenantry.revocations", "DELETE FROM tenantry.claims"},
	} {
		for _, sql := range statements {
			if _, err := db.Pool(t, role).Exec(t.Context(), sql); err == nil || !strings.Contains(err.Error(), "permission denied") {
				t.Errorf("%s as %s: %v", sql, role, err)
			}
		}
	}
}

func TestOpenKeepsThePasswordOutOfErrors(t *testing.T) {
	for _, url := range []string{"", "postgres://u:hunter2@127.0.0.1:port/db", "postgres://u:hun/ter2%zz@127.0.0.1/db"} {
		if _, err := store.OpenLazy(url); err == nil || strings.Contains(err.Error(), "ter2") {
			t.Errorf("OpenLazy(%q): %v", url, err)
		}
	}
}

func TestWriteIsAllOrNothing(t *testing.T) {
	t.Parallel()
	_, pool := migrated(t)
	start := mustWrite(t, pool, func(context.Context, *store.Tx) error { return nil })
	change := func(outcome error) func(context.Context, *store.Tx) error {
		return func(ctx context.Context, tx *store.Tx) error {
			return errors.Join(tx.PutTenant(ctx, "acme", "u", spec.Tenant{ID: "1"}), store.AppendEvent(ctx, tx, store.Event{Action: "tenant.created"}), outcome)
		}
	}
	if _, err := write(t, pool, change(errors.New("no"))); err == nil {
		t.Fatal("the failure was lost")
	}
	if revision := mustWrite(t, pool, change(nil)); revision != start+1 {
		t.Errorf("revision %d after %d", revision, start)
	}
	var events []store.Event
	must(t, pool.QueryRow(t.Context(), "SELECT json_agg(event) FROM tenantry.audit_outbox").Scan(&events))
	if len(events) != 1 || events[0].Revision != start+1 || events[0].Time.IsZero() {
		t.Errorf("outbox: %+v", events)
	}
	_, err := write(t, pool, putTenant("nul", spec.Tenant{ID: "2", DisplayName: "a\x00b"}))
	if !store.Unstorable(err) {
		t.Errorf("a NUL: %v", err)
	}
}

func TestTheHolderKeepsIt(t *testing.T) {
	t.Parallel()
	_, pool := migrated(t)
	mustWrite(t, pool, putTenant("acme", spec.Tenant{ID: "one", Namespaces: []string{"team"}}))
	mustWrite(t, pool, putTenant("gone", spec.Tenant{ID: "purged"}))
	mustWrite(t, pool, func(ctx context.Context, tx *store.Tx) error { return tx.ForgetTenant(ctx, "purged") })
	claim := func(key, scope, value string) func(context.Context, *store.Tx) error {
		return func(ctx context.Context, tx *store.Tx) error {
			return store.PutObject(ctx, tx, store.Object[spec.Identity]{Kind: store.KindIdentity, Key: key}, []store.Claim{{Scope: scope, Key: value}})
		}
	}
	for i, step := range []struct {
		change func(context.Context, *store.Tx) error
		holder string
	}{
		{putTenant("other", spec.Tenant{ID: "one"}), "Tenant/acme"},
		{putTenant("other", spec.Tenant{ID: "acme"}), "Tenant/acme"},
		{putTenant("one", spec.Tenant{ID: "two"}), "Tenant/acme"},
		{putTenant("acme", spec.Tenant{ID: "two"}), "Tenant/acme"},
		{putTenant("other", spec.Tenant{ID: "two", Namespaces: []string{"team"}}), "Tenant/acme"},
		{putTenant("other", spec.Tenant{ID: "purged"}), "Tenant/gone"},
		{putTenant("gone", spec.Tenant{ID: "purged"}), ""},
		{putTenant("self", spec.Tenant{ID: "self"}), ""},
		{claim("a", "pool", "x"), ""},
		{claim("b", "pool", "y"), ""},
		{claim("b", "pool", "x"), "TenantIdentity/a"},
		{claim("c", "pool", "y"), "TenantIdentity/b"},
		{claim("c", "pool", ""), "TenantIdentity/a"},
		{claim("c", "whole", ""), ""},
		{claim("d", "whole", "x"), "TenantIdentity/c"},
		{claim("a", "pool", "z"), ""},
		{claim("d", "pool", "x"), ""},
	} {
		_, err := write(t, pool, step.change)
		var conflict *store.Conflict
		if errors.As(err, &conflict) != (step.holder != "") || conflict == nil && err != nil || conflict != nil && conflict.Holder != step.holder {
			t.Errorf("step %d: %v, want the holder %q", i, err, step.holder)
		}
	}
}

func TestTheAPINeverEditsWhatAManifestOwns(t *testing.T) {
	t.Parallel()
	db, pool := migrated(t)
	manifest := spec.Tenant{ID: "1", Members: []spec.Member{{Subject: "alice"}}, Projects: []spec.Project{{Name: "web"}}}
	mustWrite(t, pool, putTenant("acme", manifest))
	ctx := t.Context()
	mustWrite(t, open(t, db.URL(postgres.Server)), func(_ context.Context, tx *store.Tx) error {
		outcome := func(created bool, err error) string { return fmt.Sprint(created, err) }
		for i, step := range [][2]any{
			{outcome(tx.PutMember(ctx, "1", spec.Member{Subject: "bob"})), outcome(true, nil)},
			{outcome(tx.PutMember(ctx, "1", spec.Member{Subject: "bob", Roles: []string{"viewer"}})), outcome(false, nil)},
			{outcome(tx.PutMember(ctx, "1", spec.Member{Subject: "alice", Identity: "idp"})), outcome(false, store.ErrOwned)},
			{outcome(tx.PutMember(ctx, "2", spec.Member{Subject: "bob"})), outcome(false, store.ErrNotFound)},
			{outcome(tx.PutProject(ctx, "1", spec.Project{Name: "web"})), outcome(false, store.ErrOwned)},
			{outcome(tx.PutProject(ctx, "1", spec.Project{Name: "app"})), outcome(true, nil)},
			{tx.RemoveMember(ctx, "1", "alice", ""), store.ErrOwned},
			{tx.RemoveMember(ctx, "1", "carol", ""), store.ErrNotFound},
			{tx.RemoveProject(ctx, "1", "web"), store.ErrOwned},
			{tx.RemoveProject(ctx, "1", "app"), nil},
		} {
			if step[0] != step[1] {
				t.Errorf("step %d: %v, want %v", i, step[0], step[1])
			}
		}
		return nil
	})
	manifest.Members = nil
	mustWrite(t, pool, putTenant("acme", manifest))
	row, err := store.GetTenant(ctx, pool, "acme")
	must(t, err)
	if !row.Holds(manifest) || len(row.AddedMembers) != 1 || len(row.AddedMembers[0].Roles) != 1 || len(row.AddedProjects) != 0 {
		t.Errorf("after a manifest edit: %+v", row)
	}
}
