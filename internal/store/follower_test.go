package store_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"golang.org/x/sync/errgroup"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/pgbouncer"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

func follower(t testing.TB, pool *pgxpool.Pool, options store.FollowerOptions) *store.Follower {
	t.Helper()
	f, err := store.NewFollower(pool, options)
	must(t, err)
	return f
}

func running(t *testing.T, pool *pgxpool.Pool, options store.FollowerOptions) *store.Follower {
	t.Helper()
	f := follower(t, pool, options)
	var run sync.WaitGroup
	run.Go(func() { _ = f.Run(t.Context()) })
	t.Cleanup(run.Wait)
	return f
}

// sees waits without Await, which would make the follower ask.
func sees(t *testing.T, f *store.Follower, revision int64) {
	t.Helper()
	proc.Eventually(t, func() error {
		if got := f.Snapshot().Revision(); got < revision {
			return fmt.Errorf("at revision %d of %d", got, revision)
		}
		return nil
	})
}

func account(clientID string) store.Object[spec.ServiceAccount] {
	return store.Object[spec.ServiceAccount]{Kind: store.KindServiceAccount, Key: "team/ci", TenantID: "1", Spec: spec.ServiceAccount{Tenant: "acme"},
		Account: &store.Account{ClientID: clientID, Credentials: []store.Credential{{Kind: model.ClientSecret, Hash: []byte{0, 255}}}}}
}

func TestFollowerAppliesEveryKindOfChange(t *testing.T) {
	t.Parallel()
	db, pool := migrated(t)
	f := follower(t, open(t, db.URL(postgres.Server)), store.FollowerOptions{})
	must(t, f.Sync(t.Context()))
	identity := store.Object[spec.Identity]{Kind: store.KindIdentity, Key: "idp", TenantID: "1", Spec: spec.Identity{Issuer: "http://127.0.0.1", Audiences: []string{"a"}}}
	policy := store.Object[spec.Policy]{Kind: store.KindPolicy, Key: "system/p", Spec: spec.Policy{Roles: []spec.Role{{Name: "viewer"}}}}
	mustWrite(t, pool, func(ctx context.Context, tx *store.Tx) error {
		return errors.Join(tx.PutTenant(ctx, "acme", "u", spec.Tenant{ID: "1", Members: []spec.Member{{Subject: "alice"}}}),
			store.PutObject(ctx, tx, identity, nil), store.PutObject(ctx, tx, policy, nil), store.PutObject(ctx, tx, account("first"), nil),
			tx.PutSigningKey(ctx, store.SigningKey{SigningKey: model.SigningKey{ID: "k", JWK: []byte("{}"), Signs: time.Now()}, SealedPrivate: []byte("x")}))
	})
	mustWrite(t, pool, func(ctx context.Context, tx *store.Tx) error { return store.PutObject(ctx, tx, account("second"), nil) })
	must(t, f.Sync(t.Context()))
	loaded, err := store.Load(t.Context(), pool)
	must(t, err)
	describe := func(s *model.Snapshot) string {
		return fmt.Sprint(s.Tenant("1") != nil, len(s.Members("1")), s.Identity("idp") != nil, s.Role("1", "viewer") != nil,
			s.Account("first") != nil, s.Account("second") != nil, len(s.SigningKeys()))
	}
	for _, s := range []*model.Snapshot{f.Snapshot(), loaded} {
		if got := describe(s); got != "true 1 true true false true 1" {
			t.Errorf("after the writes: %s", got)
		}
	}

	reader := db.NewRole(t, "")
	db.Exec(t, postgres.Operator, store.ReaderGrants(reader))
	limited := follower(t, open(t, db.URL(reader)), store.FollowerOptions{WithoutSecrets: true})
	must(t, limited.Sync(t.Context()))
	if len(limited.Snapshot().Account("second").Credentials) != 0 || len(loaded.Account("second").Credentials) != 1 {
		t.Error("only the server's role should see hashes")
	}

	mustWrite(t, pool, func(ctx context.Context, tx *store.Tx) error {
		return errors.Join(tx.SetTenantState(ctx, store.Tenant{Tenant: model.Tenant{ID: "1", Name: "acme"}}, store.Retained),
			store.DeleteObject(ctx, tx, identity), store.DeleteObject(ctx, tx, policy), store.DeleteObject(ctx, tx, account("second")), tx.DeleteSigningKey(ctx, "k"))
	})
	must(t, f.Sync(t.Context()))
	if got := describe(f.Snapshot()); got != "false 0 false false false false 0" {
		t.Errorf("after the removals: %s", got)
	}
	before := f.Snapshot()
	if must(t, f.Sync(t.Context())); f.Snapshot() != before {
		t.Error("a poll that found nothing made a new snapshot")
	}
}

func TestRevocationsOnlyWidenAndThenLapse(t *testing.T) {
	t.Parallel()
	_, pool := migrated(t)
	now := time.Now()
	revoke := func(value string, keepUntil time.Time) {
		mustWrite(t, pool, func(ctx context.Context, tx *store.Tx) error {
			return tx.Revoke(ctx, model.Revocation{RevocationKey: model.RevocationKey{Kind: model.RevokedSubject, Value: value}, Before: now}, keepUntil)
		})
	}
	mustWrite(t, pool, putTenant("acme", spec.Tenant{ID: "1"}))
	f := follower(t, pool, store.FollowerOptions{})
	revoked := func(subject string) bool {
		must(t, f.Sync(t.Context()))
		caller := &model.Caller{IssuedAt: now.Add(-time.Hour), Memberships: []model.Membership{{TenantID: "1", Subject: subject}}}
		return f.Snapshot().Standing(caller).Refusal.Code == model.TokenRevoked
	}
	const odd = `a:"b",\c`
	if revoked(odd) {
		t.Fatal("revoked from the start")
	}
	revoke(odd, time.Time{})
	revoke(odd, now.Add(-time.Minute))
	revoke("spent", now.Add(-time.Minute))
	if !revoked(odd) || !revoked("spent") {
		t.Fatal("a revocation did not arrive")
	}
	mustWrite(t, pool, func(ctx context.Context, tx *store.Tx) error { return tx.ForgetSpentRevocations(ctx) })
	if !revoked(odd) || revoked("spent") {
		t.Errorf("after pruning: %t %t", revoked(odd), revoked("spent"))
	}
}

func TestFollowerMissesNoConcurrentWrite(t *testing.T) {
	t.Parallel()
	db, _ := migrated(t)
	bouncer := pgbouncer.New(t, db, "default_pool_size = 3")
	pool := open(t, bouncer.URL(postgres.Operator))
	f := running(t, open(t, bouncer.URL(postgres.Server)), store.FollowerOptions{PollInterval: 5 * time.Millisecond})
	must(t, f.Await(t.Context(), 1))
	const tenants = 60
	var writers errgroup.Group
	for i := range tenants {
		writers.Go(func() error {
			_, err := write(t, pool, putTenant(fmt.Sprint("t", i), spec.Tenant{ID: fmt.Sprint(i)}))
			return err
		})
	}
	must(t, writers.Wait())
	sees(t, f, 1+tenants)
	for i := range tenants {
		if f.Snapshot().Tenant(fmt.Sprint(i)) == nil {
			t.Errorf("tenant %d is missing", i)
		}
	}
}

func TestNotificationsArriveWithoutPollingAndAfterADrop(t *testing.T) {
	t.Parallel()
	db, pool := migrated(t)
	f := running(t, open(t, db.URL(postgres.Server)), store.FollowerOptions{PollInterval: time.Hour})
	for i := range 2 {
		var listener int
		proc.Eventually(t, func() error {
			return db.Pool(t, postgres.Superuser).QueryRow(t.Context(),
				"SELECT pid FROM pg_stat_activity WHERE datname = current_database() AND query LIKE 'LISTEN%'").Scan(&listener)
		})
		sees(t, f, mustWrite(t, pool, putTenant(fmt.Sprint("t", i), spec.Tenant{ID: fmt.Sprint(i)})))
		db.Exec(t, postgres.Superuser, fmt.Sprintf("SELECT pg_terminate_backend(%d, 60000)", listener))
	}
	sees(t, f, mustWrite(t, pool, putTenant("while-deaf", spec.Tenant{ID: "deaf"})))
}

func TestFollowerNoticesARestoreAndATrimmedLog(t *testing.T) {
	for name, later := range map[string]int{"the revision went back": 0, "it is the same again": 1, "it has moved past": 3} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			db, pool := migrated(t)
			mustWrite(t, pool, putTenant("lost", spec.Tenant{ID: "lost"}))
			f := follower(t, pool, store.FollowerOptions{})
			must(t, f.Sync(t.Context()))
			db.Exec(t, postgres.Operator, "DELETE FROM tenantry.tenants; DELETE FROM tenantry.changes WHERE revision > 1; UPDATE tenantry.revision SET revision = 1")
			for i := range later {
				mustWrite(t, pool, putTenant(fmt.Sprint("t", i), spec.Tenant{ID: fmt.Sprint(i)}))
			}
			must(t, f.Sync(t.Context()))
			if s := f.Snapshot(); s.Tenant("lost") != nil || s.Revision() != int64(1+later) {
				t.Errorf("at revision %d, with %v", s.Revision(), s.Tenant("lost"))
			}

			mustWrite(t, pool, putTenant("trimmed", spec.Tenant{ID: "trimmed"}))
			mustWrite(t, pool, putTenant("kept", spec.Tenant{ID: "kept"}))
			must(t, store.TrimChanges(t.Context(), pool, 0))
			if must(t, f.Sync(t.Context())); f.Snapshot().Tenant("trimmed") == nil {
				t.Error("a trimmed change was missed")
			}
		})
	}
}

func TestAnOutageKeepsTheSnapshotAndStopsConfirmingIt(t *testing.T) {
	t.Parallel()
	db := postgres.NewIsolated(t)
	pool := open(t, db.URL(postgres.Operator))
	f := follower(t, pool, store.FollowerOptions{})
	if err := f.Sync(t.Context()); !store.NotMigrated(err) || !f.Confirmed().IsZero() {
		t.Fatalf("before the migration: %v", err)
	}
	must(t, store.Migrate(t.Context(), pool, ""))
	mustWrite(t, pool, putTenant("acme", spec.Tenant{ID: "1"}))
	must(t, f.Sync(t.Context()))
	confirmed := f.Confirmed()
	db.Cluster.Stop()
	if err := f.Sync(t.Context()); err == nil || f.Confirmed() != confirmed || f.Snapshot().Tenant("1") == nil {
		t.Fatalf("during the outage: %v", err)
	}
	must(t, db.Cluster.Start())
	proc.Eventually(t, func() error { return f.Sync(t.Context()) })
	if !f.Confirmed().After(confirmed) {
		t.Error("not confirmed again")
	}
}

func BenchmarkFollower(b *testing.B) {
	for _, tenants := range []int{10, 10_000} {
		db, pool := migrated(b)
		db.Exec(b, postgres.Operator, fmt.Sprintf(`
			INSERT INTO tenantry.tenants (id, name, state) SELECT n, 't' || n, 'Active' FROM generate_series(1, %d) n;
			INSERT INTO tenantry.members SELECT id, 'manifest', 'u' || n, '', jsonb_build_object('subject', 'u' || n, 'roles', '["viewer"]'::jsonb)
				FROM tenantry.tenants, generate_series(1, 10) n;
			INSERT INTO tenantry.objects (kind, key, ref, uid, tenant_id, spec) SELECT 'TenantIdentity', name, name, '', id,
				jsonb_build_object('tenant', name, 'issuer', 'http://127.0.0.1', 'audiences', '["a"]'::jsonb, 'match', jsonb_build_object('value', name))
				FROM tenantry.tenants`, tenants))
		b.Run(fmt.Sprint("load/", tenants), func(b *testing.B) {
			for b.Loop() {
				must(b, follower(b, pool, store.FollowerOptions{}).Sync(b.Context()))
			}
		})
		f := follower(b, pool, store.FollowerOptions{})
		must(b, f.Sync(b.Context()))
		b.Run(fmt.Sprint("write and apply/", tenants), func(b *testing.B) {
			for b.Loop() {
				mustWrite(b, pool, putTenant("t1", spec.Tenant{ID: "1", Members: []spec.Member{{Subject: "alice"}}}))
				must(b, f.Sync(b.Context()))
			}
		})
	}
}
