package rls_test

import (
	"fmt"
	"strings"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/pgbouncer"
	"tenantry.dev/tenantry/internal/rls"
)

func TestATenantReadsAndWritesOnlyItsOwnRows(t *testing.T) {
	eachMode(t, func(t *testing.T, mode spec.ContextMode) {
		f := newFixture(t, plans)
		result := f.protect(tables(mode, "plans"))
		mentions(t, "protected", result.Protected, "public.plans")
		equal(t, "findings", fmt.Sprint(result.Findings), "[]")
		a := f.as(mode, "a")

		f.sees(nobody, "plans", "")
		f.sees(a, "plans", "1,2,3")
		f.sees(f.as(mode, "b"), "plans", "4,5")
		f.sees(f.as(mode, "A"), "plans", "")
		f.gets(a, "INSERT INTO plans VALUES ('a', 9) RETURNING id", "9")
		f.gets(a, "UPDATE plans SET project = 'x' RETURNING id", "1,2,3")
		f.gets(a, "DELETE FROM plans RETURNING id", "1,2,3")
		f.denied(a, "INSERT INTO plans VALUES ('b', 9)")
		f.denied(a, "UPDATE plans SET tenant_id = 'b' WHERE id = 1")
		f.denied(nobody, "INSERT INTO plans VALUES ('a', 9)")

		// After a transaction the setting is '' and not NULL, which must not match a row with an empty tenant.
		f.Exec(t, root, "INSERT INTO plans VALUES ('', 6)")
		_, err := f.service.Exec(t.Context(), a.sql, a.arg)
		check(t, err)
		f.sees(nobody, "plans", "")
		f.denied(nobody, "INSERT INTO plans VALUES ('', 9)")

		f.service = connect(t, f.URL(operator))
		f.sees(nobody, "plans", "")
	})
}

func TestAnIDMustSurviveTheCastAndTheIndexIsUsed(t *testing.T) {
	const id = "5d1c0a7e-3b52-4c19-9f60-8a2e41d7b903"
	numbers := []string{"007", "0", "acme", "4294967303", "99999999999999999999", "9223372036854775808", "7_0", "0x7"}
	uuids := []string{strings.ToUpper(id), strings.ReplaceAll(id, "-", ""), "acme", strings.Replace(id, "5", "g", 1)}
	types := []struct {
		typ, id string
		misses  []string
		indexed bool
	}{
		{"uuid", id, uuids, true},
		{"nested", id, uuids, true},
		{"text", "acme", []string{"ACME", "acm"}, true},
		{"varchar(4)", "acme", []string{"acme-2"}, true},
		{"short", "acme", []string{"acme-2"}, true},
		{"smallint", "7", numbers, true},
		{"integer", "7", numbers, true},
		{"positive", "7", append(numbers, "-7"), true},
		{"bigint", "-9223372036854775808", numbers, true},
		{"char(6)", "acme", []string{"acme-2"}, false},
		{"numeric", "7", numbers, false},
		{"text COLLATE caseless", "acme", []string{"ACME"}, false},
	}
	schema := `CREATE DOMAIN tenant AS uuid NOT NULL; CREATE DOMAIN nested AS tenant; CREATE DOMAIN short AS varchar(4); CREATE DOMAIN positive AS int CHECK (VALUE > 0);
		CREATE COLLATION caseless (provider = icu, locale = 'und-u-ks-level2', deterministic = false);`
	for i, c := range types {
		schema += fmt.Sprintf("CREATE TABLE t%[1]d (tenant_id %s, id int); CREATE INDEX ON t%[1]d (tenant_id); INSERT INTO t%[1]d VALUES ('%[3]s', 1);", i, c.typ, c.id)
	}
	f := newFixture(t, schema)
	_, err := f.service.Exec(t.Context(), "SET enable_seqscan = off; SET jit = off")
	check(t, err)
	admin := connect(t, f.URL(root))
	for _, mode := range []spec.ContextMode{spec.Plain, spec.Sealed} {
		f.protect(publicSchema(mode))
		listed, err := rls.Tables(t.Context(), f.m.Home)
		check(t, err)
		equal(t, "tables", len(listed), len(types))
		for _, table := range listed {
			var i int
			_, err := fmt.Sscanf(table.Name, "t%d", &i)
			check(t, err)
			c := types[i]
			for n, id := range append([]string{c.id}, c.misses...) {
				want := map[bool]string{true: "1"}[n == 0]
				f.sees(f.as(mode, id), table.Name, want)
				got, err := nobody.run(t.Context(), admin, "SELECT id FROM "+table.SQL()+" WHERE "+table.Match(id))
				check(t, err)
				equal(t, "Match of "+id+" on "+c.typ, got, want)
			}
			plan, err := f.as(mode, c.id).run(t.Context(), f.service, "EXPLAIN SELECT id FROM "+table.Name)
			check(t, err)
			equal(t, "index condition on "+c.typ, strings.Contains(plan, "Index Cond"), c.indexed)
		}
	}
}

func TestNamesStayNames(t *testing.T) {
	eachMode(t, func(t *testing.T, mode spec.ContextMode) {
		const odd = `"My Schema"."a.b""; DROP TABLE x; %s $1 '\ --"`
		f := newFixture(t, `CREATE SCHEMA "My Schema"; GRANT USAGE ON SCHEMA "My Schema" TO app;
			CREATE TABLE `+odd+` ("Org %s ""Id" text, id int); CREATE TABLE "Orders" (LIKE `+odd+`); CREATE TABLE "user" (LIKE `+odd+`);
			GRANT SELECT ON `+odd+` TO app;
			INSERT INTO `+odd+` VALUES ('a', 1), ('b', 2); INSERT INTO "Orders" TABLE `+odd+`; INSERT INTO "user" TABLE `+odd)
		d := tables(mode, odd, "public.Orders", "USER")
		d.TenantColumn, d.Setting = `Org %s "Id`, "shop.org"
		mentions(t, "tables", f.protect(d).Tables, odd, `public."Orders"`, "public.user")
		a := entry{"SELECT set_config('shop.org', $1, true)", "a"}
		if mode == spec.Sealed {
			a = f.as(mode, "a")
		}
		for _, table := range []string{odd, `"Orders"`, `"user"`} {
			f.sees(a, table, "1")
			f.sees(plain("a"), table, "")
		}
		proofs, err := rls.Prove(t.Context(), open(t, f.URL(root)), rls.ProveOptions{})
		check(t, err)
		equal(t, "proofs", outcomes(proofs...), "ok ok ok, ok ok ok, ok ok ok")
	})
}

func TestTheUsersOwnPoliciesAreNeverWidened(t *testing.T) {
	f := newFixture(t, plans+"ALTER TABLE plans ENABLE ROW LEVEL SECURITY; CREATE POLICY web ON plans USING (project = 'web')")
	d := tables(spec.Plain, "plans")
	f.protect(d)
	f.sees(plain("a"), "plans", "1")

	f.sql("DROP POLICY web ON plans; CREATE POLICY low ON plans AS RESTRICTIVE USING (id < 3)")
	mentions(t, "repaired", f.protect(d).Repaired)
	f.sees(plain("a"), "plans", "1,2")

	f.sql("CREATE POLICY api ON plans USING (project = 'api')")
	f.protect(d)
	f.sees(plain("a"), "plans", "2")

	f.sql("DROP POLICY low ON plans; CREATE POLICY everything ON plans USING (true)")
	f.sees(plain("a"), "plans", "1,2,3")
}

func TestServicesCannotReadTenantrysTables(t *testing.T) {
	f := newFixture(t, plans)
	f.protect(tables(spec.Sealed, "plans"))
	for table := range strings.SplitSeq(f.value("SELECT string_agg(tablename, ',') FROM pg_tables WHERE schemaname = 'tenantry'"), ",") {
		f.denied(f.as(spec.Sealed, "a"), "SELECT 1 FROM tenantry."+table)
	}
}

func TestBehindPgBouncer(t *testing.T) {
	eachMode(t, func(t *testing.T, mode spec.ContextMode) {
		f := newFixture(t, plans)
		// With one server connection for each role, every client gets what the last one left.
		pooler := pgbouncer.New(t, f.DB, "default_pool_size = 1")
		f.m.Home = open(t, pooler.URL(operator))
		f.protect(tables(mode, "plans"))
		f.maintain(rls.KeySchedule{Lifetime: 1})
		first, second := connect(t, pooler.URL(app)), connect(t, pooler.URL(app))

		tx, err := first.Begin(t.Context())
		check(t, err)
		a := f.as(mode, "a")
		_, err = tx.Exec(t.Context(), a.sql, a.arg)
		check(t, err)
		var backend string
		check(t, tx.QueryRow(t.Context(), "SELECT pg_backend_pid()::text FROM plans WHERE id = 1").Scan(&backend))
		check(t, tx.Commit(t.Context()))

		f.service = second
		f.gets(nobody, "SELECT pg_backend_pid()", backend)
		f.sees(nobody, "plans", "")
		f.sees(f.as(mode, "b"), "plans", "4,5")
		f.denied(f.as(mode, "b"), "INSERT INTO plans VALUES ('a', 9)")

		equal(t, "rows reached", f.reachCount(rls.Access{TenantID: "a"}), 3)
		proofs, err := rls.Prove(t.Context(), f.m.Home, rls.ProveOptions{Service: open(t, pooler.URL(app))})
		check(t, err)
		equal(t, "proofs", outcomes(proofs...), "ok ok ok")
		check(t, f.m.Forget(t.Context(), dispatch))
	})
}
