package tenantdata

import (
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/pgbouncer"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/internal/store"
)

const hidingPolicies = `
	CREATE POLICY hide ON y_people AS RESTRICTIVE USING (boss IS NULL);
	CREATE POLICY nothing ON old_logs USING (false);
	CREATE POLICY nothing ON m_events USING (false);`

const unforced = "SELECT string_agg(relname, ' ') FROM pg_class WHERE relrowsecurity AND NOT relforcerowsecurity AND relnamespace = 'public'::regnamespace"

func TestPurgeTakesAllOfOneTenant(t *testing.T) {
	for name, c := range map[string]struct {
		mode        spec.ContextMode
		extra, role string
	}{
		"plain":               {spec.Plain, "", postgres.Operator},
		"sealed":              {spec.Sealed, "", postgres.Operator},
		"the user's policies": {spec.Sealed, hidingPolicies, postgres.Operator},
		"as a superuser":      {spec.Plain, hidingPolicies, postgres.Superuser},
	} {
		t.Run(name, func(t *testing.T) {
			f := setup(t, c.mode, tangled+seed("7")+seed("70")+c.extra)
			pool := must(store.Open(t.Context(), pgbouncer.New(t, f.DB).URL(c.role)))
			defer pool.Close()
			others := f.rows(notOf("7"))
			// 007 casts to 7 in the bigint column, and acme does not cast at all.
			for _, step := range []struct {
				id   string
				want int64
			}{{"007", 0}, {"acme", 0}, {"7", tangledRows}, {"7", 0}} {
				if n, err := Purge(t.Context(), pool, step.id); err != nil || n != step.want {
					t.Fatalf("tenant %s: got %d, %v; want %d", step.id, n, err, step.want)
				}
			}
			wantSame(t, "what is left", f.rows("true"), others)
			wantSame(t, "tables left unforced", f.text(unforced), "")
		})
	}
}

func TestPurgeFailsWholeRatherThanTouchOthersOrLeaveRows(t *testing.T) {
	const plans = `CREATE TABLE plans (id int PRIMARY KEY, tenant_id text); INSERT INTO plans VALUES (1, '7'), (2, '70');
		CREATE TABLE z_first (tenant_id text); INSERT INTO z_first VALUES ('7');`
	stops := func(action, tenant string) string {
		return `CREATE TABLE stops (tenant_id text, plan int REFERENCES plans ON DELETE ` + action + `); INSERT INTO stops VALUES ('7', 1), (` + tenant + `, 1);`
	}
	const cascade = "shared or another tenant's"
	for name, c := range map[string]struct{ script, want string }{
		"a cascade to a neighbour": {stops("CASCADE", "'70'"), cascade},
		"a neighbour set to null":  {stops("SET NULL", "'70'"), cascade},
		"a row of no tenant":       {stops("CASCADE", "NULL"), cascade},
		"a neighbour's reference":  {stops("NO ACTION", "'70'"), "stops_plan_fkey"},
		"a deferred reference":     {stops("NO ACTION DEFERRABLE INITIALLY DEFERRED", "'70'"), "stops_plan_fkey"},
		"a shared table":           {`CREATE TABLE featured (plan int REFERENCES plans ON DELETE CASCADE); INSERT INTO featured VALUES (1);`, cascade},
		"within one table":         {`ALTER TABLE plans ADD parent int REFERENCES plans ON DELETE CASCADE; UPDATE plans SET parent = 1;`, cascade},
		"into a partition": {`CREATE TABLE stops (tenant_id text, plan int REFERENCES plans ON DELETE CASCADE) PARTITION BY LIST (tenant_id);
			CREATE TABLE stops_all PARTITION OF stops DEFAULT; INSERT INTO stops VALUES ('70', 1);`, cascade},
		"a soft delete": {`CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NULL; END';
			CREATE TRIGGER keep BEFORE DELETE ON plans FOR EACH ROW EXECUTE FUNCTION keep();`, "a trigger or a rule keeps them"},
	} {
		t.Run(name, func(t *testing.T) {
			f := setup(t, spec.Plain, plans+c.script)
			before := f.rows("true")
			_, err := Purge(t.Context(), f.manager.Home, "7")
			wantError(t, err, c.want)
			wantSame(t, "after the failure", f.rows("true"), before)
		})
	}
}

func TestPurgeReachesNewTablesAndWhatTriggersWrite(t *testing.T) {
	f := setup(t, spec.Plain, `
		CREATE TABLE plans (tenant_id text); CREATE TABLE projects (tenant_id text); -- named as one of ours is
		CREATE FUNCTION remember() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN INSERT INTO projects VALUES (OLD.tenant_id); RETURN OLD; END';
		CREATE TRIGGER remember AFTER DELETE ON plans FOR EACH ROW EXECUTE FUNCTION remember();
		INSERT INTO plans VALUES ('7');`)
	f.Exec(t, postgres.Operator, inPublic+"CREATE TABLE added_since (tenant_id text); INSERT INTO added_since VALUES ('7')")
	must(Purge(t.Context(), f.manager.Home, "7"))
	wantSame(t, "what is left", f.rows("true"), "")
}

func TestPurgeDoesNotWaitForANeighboursTransaction(t *testing.T) {
	f := setup(t, spec.Sealed, tangled+seed("7")+seed("70"))
	busy := f.Conn(t, postgres.Superuser)
	must(busy.Exec(t.Context(), "BEGIN; UPDATE y_people SET team = 1 WHERE tenant_id = '70'"))
	if n, err := Purge(t.Context(), f.manager.Home, "7"); err != nil || n != tangledRows {
		t.Errorf("got %d, %v", n, err)
	}
}

func TestPurgeOfADatabaseWithNothingProtected(t *testing.T) {
	if n, err := Purge(t.Context(), postgres.New(t).Pool(t, postgres.Operator), "7"); n != 0 || err != nil {
		t.Errorf("got %d, %v", n, err)
	}
}
