package rls_test

import (
	"bytes"
	"os/exec"
	"strings"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/internal/rls"
)

func through(secret string, d spec.Database) spec.Database {
	d.ConnectionSecret = &spec.SecretKey{Name: secret}
	return d
}

func TestAnotherDatabase(t *testing.T) {
	f := newFixture(t, "")
	orders := newDatabase(t)
	orders.Exec(t, operator, plans)
	f.service = connect(t, orders.URL(app))
	d := through("orders", tables(spec.Sealed, "plans"))
	names := func() ([]string, error) {
		dbs, err := f.m.Open(t.Context())
		defer dbs.Close() //nolint:staticcheck // Closing no databases is safe.
		var names []string
		for _, db := range dbs {
			names = append(names, "<"+db.Name+">")
		}
		return names, err
	}

	mentions(t, "waiting", f.pass(dispatch, d).Waiting, "connectionSecret orders/uri")
	f.secrets["orders"] = "postgres://tenantry:hunter2@[broken"
	_, err := f.m.Reconcile(t.Context(), dispatch, d)
	refused(t, err, "connectionSecret orders/uri")
	equal(t, "the error shows the password", strings.Contains(err.Error(), "hunter2"), false)

	f.secrets["orders"] = orders.URL(operator) + "\n"
	f.protect(d)
	f.sees(f.as(spec.Sealed, "a"), "plans", "1,2,3")
	f.maintain(rls.KeySchedule{Lifetime: 1})
	f.sees(f.as(spec.Sealed, "b"), "plans", "4,5")

	// Another Secret for the same database meets the same claims.
	f.secrets["same"], f.secrets["home"] = orders.URL(operator), f.URL(operator)
	rival := through("same", tables(spec.Plain, "plans"))
	mentions(t, "conflicts", f.pass("tenantry-system/rival", rival).Conflicts, dispatch)
	f.pass("tenantry-system/home", through("home", tables(spec.Plain)))
	check(t, f.m.Forget(t.Context(), "tenantry-system/rival"))
	for range 2 {
		got, err := names()
		check(t, err)
		mentions(t, "databases", got, "<>", "<orders/uri>")
		delete(f.secrets, "same")
	}
	f.sql("DELETE FROM tenantry.protected_databases WHERE secret_name = 'same'")

	// While it is out of reach, nothing pretends to cover all databases, and the key in use stays one that it has.
	delete(f.secrets, "orders")
	check(t, f.m.Forget(t.Context(), dispatch))
	_, err = names()
	refused(t, err, "connectionSecret orders/uri")
	_, err = f.m.Maintain(t.Context(), rls.KeySchedule{Lifetime: 1, Overlap: 1})
	refused(t, err, "connectionSecret orders/uri")
	f.sees(f.as(spec.Sealed, "a"), "plans", "1,2,3")
	f.secrets["orders"] = newDatabase(t).URL(operator)
	_, err = names()
	refused(t, err, "leads to another database")

	f.secrets["orders"] = orders.URL(operator)
	f.maintain(rls.KeySchedule{})
	equal(t, "key in use", strings.Split(f.as(spec.Sealed, "a").arg, "~")[2], "3")
	f.sees(f.as(spec.Sealed, "a"), "plans", "1,2,3")
	mentions(t, "conflicts", f.pass("tenantry-system/rival", through("orders", rival)).Conflicts)
	f.sees(plain("a"), "plans", "1,2,3")

	// Once nothing in it is protected, it is let go.
	check(t, f.m.Forget(t.Context(), "tenantry-system/rival"))
	db, err := f.m.Connect(t.Context(), d.ConnectionSecret)
	check(t, err)
	defer db.Close()
	_, err = f.m.Release(t.Context(), db, "plans", false)
	check(t, err)
	refused(t, f.try(f.as(spec.Sealed, "a"), "SELECT 1"), "not valid")
	equal(t, "remembered", f.value("SELECT count(*) FROM tenantry.protected_databases WHERE secret_name = 'orders'"), "0")
	mentions(t, "repaired on its return", f.protect(d).Repaired)
	f.sees(f.as(spec.Sealed, "a"), "plans", "1,2,3")
}

func TestADumpKeepsTheProtection(t *testing.T) {
	f := newFixture(t, plans)
	f.protect(guarded())
	dump := func(role string) ([]byte, error) {
		return exec.Command(program(t, "pg_dump"), f.URL(role)).CombinedOutput()
	}
	output, err := dump(operator)
	if err == nil || !strings.Contains(string(output), "row-level security") {
		t.Errorf("the owner's dump must fail rather than come out empty: %v", err)
	}
	output, err = dump(f.NewRole(t, "BYPASSRLS IN ROLE pg_read_all_data"))
	check(t, err)

	f.DB = postgres.New(t)
	restore := exec.Command(program(t, "psql"), "-qv", "ON_ERROR_STOP=1", f.URL(root))
	restore.Stdin = bytes.NewReader(output)
	if output, err := restore.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	f.m.Home, f.service = open(t, f.URL(operator)), connect(t, f.URL(app))
	f.sees(nobody, "plans", "")
	f.sees(f.as(spec.Sealed, "a"), "plans", "1,2,3")
	equal(t, "rows reached", f.reachCount(rls.Access{TenantID: "b"}), 2)
	mentions(t, "tables", f.protect(guarded()).Tables, "plans")
}

func program(t *testing.T, name string) string {
	path, err := postgres.Program(name)
	check(t, err)
	return path
}
