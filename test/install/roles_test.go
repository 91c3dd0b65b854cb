package install

import (
	"errors"
	"os/exec"
	"testing"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/hack/stack/tools"
	"tenantry.dev/tenantry/internal/store"
)

// As on managed Postgres: the administrator is no superuser, and the operator does not own the database.
func TestTheShippedRolesAreEnough(t *testing.T) {
	db := postgres.NewIsolated(t)
	admin := db.NewRole(t, "CREATEROLE")
	db.Exec(t, postgres.Superuser, "ALTER DATABASE "+db.Name+" OWNER TO "+admin+"; REVOKE ALL ON DATABASE "+db.Name+" FROM PUBLIC; DROP ROLE tenantry, tenantry_server")

	psql := exec.Command(must(postgres.Program("psql"))(t), db.URL(admin), "--no-psqlrc", "-f", tools.Path("config", "postgres", "roles.sql"),
		"-v", "operator_password="+db.Cluster.Password, "-v", "server_password="+db.Cluster.Password)
	psql.Env = proc.Environ()
	if out, err := psql.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}

	open := func(role string) *pgxpool.Pool {
		pool := must(store.Open(t.Context(), db.URL(role)))(t)
		t.Cleanup(pool.Close)
		return pool
	}
	if err := store.Migrate(t.Context(), open(postgres.Operator), postgres.Server); err != nil {
		t.Fatal(err)
	}
	must(store.Load(t.Context(), open(postgres.Server)))(t)
	for _, sql := range []string{
		"CREATE TABLE tenantry.extra ()", "UPDATE tenantry.tenants SET state = 'Active'", "DELETE FROM tenantry.objects", "DELETE FROM tenantry.audit_decisions",
	} {
		var denied *pgconn.PgError
		if err := postgres.Exec(db.URL(postgres.Server), sql); !errors.As(err, &denied) || denied.Code != "42501" {
			t.Errorf("as the server, %s gave %v, want permission denied", sql, err)
		}
	}
}
