package pgbouncer_test

import (
	"testing"

	"github.com/jackc/pgx/v5"

	"tenantry.dev/tenantry/hack/stack/pgbouncer"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

func TestMain(m *testing.M) { postgres.Main(m) }

// Tests of connection reuse prove nothing unless clients really share a backend.
func TestClientsShareABackend(t *testing.T) {
	pooler := pgbouncer.New(t, postgres.New(t), "default_pool_size = 1")
	backends := map[int]bool{}
	for range 3 {
		conn, err := pgx.Connect(t.Context(), pooler.URL(postgres.App)+"&default_query_exec_mode=exec")
		if err != nil {
			t.Fatal(err, pooler.Output())
		}
		defer func() { _ = conn.Close(t.Context()) }()
		var pid int
		if err := conn.QueryRow(t.Context(), "SELECT pg_backend_pid()").Scan(&pid); err != nil {
			t.Fatal(err)
		}
		backends[pid] = true
	}
	if len(backends) != 1 {
		t.Errorf("three open clients used the backends %v, want one", backends)
	}
}
