package postgres_test

import (
	"testing"

	"tenantry.dev/tenantry/hack/stack/postgres"
)

func TestMain(m *testing.M) { postgres.Main(m) }

// Every RLS test would pass or fail for the wrong reason if these roles were privileged.
func TestOnlyTheSuperuserPassesRLSBy(t *testing.T) {
	db := postgres.New(t)
	for role, want := range map[string]bool{postgres.Superuser: true, postgres.Operator: false, postgres.Server: false, postgres.App: false} {
		var got bool
		err := db.Conn(t, role).QueryRow(t.Context(),
			"SELECT rolsuper OR rolbypassrls OR rolcreaterole FROM pg_roles WHERE rolname = current_user").Scan(&got)
		if err != nil || got != want {
			t.Errorf("%s: privileged = %v, %v; want %v", role, got, err, want)
		}
	}
}

func TestDataSurvivesACrash(t *testing.T) {
	db := postgres.NewIsolated(t)
	db.Exec(t, postgres.Operator, "CREATE TABLE kept AS SELECT 1 AS n")
	db.Cluster.Kill()
	if err := db.Cluster.Start(); err != nil {
		t.Fatal(err)
	}
	db.Exec(t, postgres.Operator, "SELECT n FROM kept")
}
