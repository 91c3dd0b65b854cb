package rls_test

import (
	"fmt"
	"strings"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/rls"
)

func outcomes(proofs ...rls.Proof) string {
	var parts []string
	for _, p := range proofs {
		parts = append(parts, fmt.Sprint(p.OwnRowsOnly, " ", p.NoContext, " ", p.ForeignWrite))
	}
	return strings.Join(parts, ", ")
}

func TestProveReportsEachTableAndChangesNothing(t *testing.T) {
	eachMode(t, func(t *testing.T, mode spec.ContextMode) {
		f := newFixture(t, `
			CREATE TABLE a_empty (tenant_id text);
			CREATE TABLE b_generated (tenant_id uuid, id int GENERATED ALWAYS AS IDENTITY PRIMARY KEY, twice int GENERATED ALWAYS AS (id * 2) STORED, sample jsonb);
			INSERT INTO b_generated (tenant_id, sample) VALUES (gen_random_uuid(), '{"a": "(,\"}"}');
			CREATE TABLE c_parted (tenant_id int) PARTITION BY LIST (tenant_id);
			CREATE TABLE d_part PARTITION OF c_parted FOR VALUES IN (0);
			INSERT INTO c_parted VALUES (0);
			CREATE TABLE e_triggered AS SELECT 'a' AS tenant_id;
			CREATE FUNCTION own() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.tenant_id := current_setting('app.tenant_id'); RETURN NEW; END $$;
			CREATE TRIGGER own BEFORE INSERT ON e_triggered FOR EACH ROW EXECUTE FUNCTION own();
			CREATE TABLE f_closed AS SELECT 'a' AS tenant_id; REVOKE ALL ON f_closed FROM app;`)
		f.protect(publicSchema(mode))
		const want = "untested untested untested, ok ok ok, ok ok ok, ok ok ok, ok ok untested, untested untested ok"
		proofs, err := rls.Prove(t.Context(), open(t, f.URL(root)), rls.ProveOptions{})
		check(t, err)
		equal(t, "as a superuser", outcomes(proofs...), want)
		mentions(t, "notes", proofs[0].Notes, "nothing to test")

		_, err = rls.Prove(t.Context(), f.m.Home, rls.ProveOptions{})
		refused(t, err, "--service-url")
		proofs, err = rls.Prove(t.Context(), f.m.Home, rls.ProveOptions{Service: open(t, f.URL(app))})
		check(t, err)
		equal(t, "as the operator and the service", outcomes(proofs...), want)
		equal(t, "rows and sequence", f.value("SELECT (SELECT count(*) FROM e_triggered) + last_value FROM b_generated_id_seq"), "2")
		mentions(t, "drift", f.protect(publicSchema(mode)).Repaired)
	})
}

func TestProveFindsEachKindOfLeak(t *testing.T) {
	f := newFixture(t, plans)
	admin := open(t, f.URL(root))
	both := func(change string) string {
		return "ALTER POLICY tenantry_isolation ON plans " + change + "; ALTER POLICY tenantry_access ON plans " + change
	}
	for _, c := range []struct {
		mode      spec.ContextMode
		sql, want string
	}{
		{spec.Plain, "ALTER TABLE plans DISABLE ROW LEVEL SECURITY", "FAILED FAILED FAILED"},
		{spec.Plain, both("USING (true)"), "FAILED FAILED FAILED"},
		{spec.Plain, both("WITH CHECK (true)"), "ok ok FAILED"},
		{spec.Plain, both("USING (current_setting('app.tenant_id', true) <> '')"), "FAILED ok FAILED"},
		{spec.Plain, both("USING (coalesce(current_setting('app.tenant_id', true), '') IN ('', tenant_id))"), "ok FAILED ok"},
		{spec.Sealed, both("USING (current_setting('app.tenant_id', true) = tenant_id)"), "ok FAILED ok"},
	} {
		f.protect(tables(c.mode, "plans"))
		f.sql(c.sql)
		proofs, err := rls.Prove(t.Context(), admin, rls.ProveOptions{})
		check(t, err)
		equal(t, c.sql, outcomes(proofs...), c.want)
		equal(t, "failed", proofs[0].Failed(), true)
		equal(t, "rows", f.value("SELECT count(*) FROM plans"), "5")
	}
	f.protect(spec.Database{Schemas: []string{"public"}})
	_, err := rls.Prove(t.Context(), admin, rls.ProveOptions{})
	refused(t, err, "no service's role is known")
	proofs, err := rls.Prove(t.Context(), admin, rls.ProveOptions{Roles: []string{f.NewRole(t, "BYPASSRLS")}})
	check(t, err)
	equal(t, "BYPASSRLS", outcomes(proofs...), "FAILED FAILED FAILED")
}
