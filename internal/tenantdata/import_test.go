package tenantdata

import (
	"bytes"
	"context"
	"errors"
	"io"
	"strings"
	"sync"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/pgbouncer"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/internal/bundle"
	"tenantry.dev/tenantry/internal/store"
)

const events = `SELECT string_agg(concat_ws(' ', event->>'tenant', event->>'action', event->>'severity'), ', ' ORDER BY id)
	FROM tenantry.audit_outbox WHERE event->>'subject' = 'postgres:test'`

func TestRowsComeBackExactly(t *testing.T) {
	for mode, extra := range map[spec.ContextMode]string{spec.Plain: hidingPolicies, spec.Sealed: ""} {
		t.Run(string(mode), func(t *testing.T) {
			source, target := setup(t, mode, tangled+seed("70")+seed("7")+extra), setup(t, mode, tangled+extra)
			// The two sides disagree on how values are written.
			source.Exec(t, postgres.Superuser, strings.ReplaceAll(`ALTER ROLE tenantry IN DATABASE DB SET DateStyle = 'SQL, DMY';
				ALTER ROLE tenantry IN DATABASE DB SET extra_float_digits = -5; ALTER ROLE tenantry IN DATABASE DB SET IntervalStyle = sql_standard`, "DB", source.Name))
			source.manager.Home.Reset()
			target.manager.Home = must(store.Open(t.Context(), pgbouncer.New(t, target.DB).URL(postgres.Operator)))
			defer target.manager.Home.Close()

			summary, err := target.site("acme", "7").Import(t.Context(), export(t, source.site("acme", "7")), trusting(ImportOptions{}))
			if err != nil || summary.Rows != tangledRows {
				t.Fatalf("got %+v, %v", summary, err)
			}
			wantSame(t, "the target", target.rows("tableoid <> 'countries'::regclass"), source.rows(of("7")))
			wantSame(t, "the next identity", target.text(`SELECT nextval(pg_get_serial_sequence('"A ""Note"""', 'n'))`), "7")
			wantSame(t, "tables left unforced", source.text(unforced)+target.text(unforced), "")
			wantSame(t, "the audit log", source.text(events)+"; "+target.text(events), "acme tenant.exported; acme tenant.imported")
		})
	}
}

// onWrite calls a function when the bundle first has some text.
type onWrite struct {
	bytes.Buffer
	text string
	call func()
	once sync.Once
}

func (w *onWrite) Write(p []byte) (int, error) {
	if bytes.Contains(p, []byte(w.text)) {
		w.once.Do(w.call)
	}
	return w.Buffer.Write(p)
}

func TestAnExportIsOneSnapshotAndBlocksNoWriter(t *testing.T) {
	f := setup(t, spec.Sealed, tangled+seed("7"))
	out := &onWrite{text: "table.json", call: func() { f.Exec(t, postgres.Superuser, "INSERT INTO zz_marks VALUES ('7', 1)") }}
	written := must(f.site("acme", "7").Export(t.Context(), out, signer, false))
	if read := must(bundle.Read(out, bundle.Visitor{})); read != written || read.Rows != tangledRows || f.text("SELECT count(*) FROM zz_marks") != "3" {
		t.Errorf("wrote %+v and read %+v", written, read)
	}
}

func TestAFailedImportRestoresNothing(t *testing.T) {
	file := export(t, setup(t, spec.Plain, tangled+seed("7")).site("acme", "7"))
	for want, change := range map[string]string{
		"violates check constraint": "ALTER TABLE zz_marks ADD CHECK (event < 5)",
		"z_teams_country_fkey":      "DELETE FROM countries",
		"would be lost":             "ALTER TABLE old_logs_child DROP extra",
		"not a protected table":     "DROP TABLE zz_marks",
		"invalid input syntax":      "ALTER TABLE old_logs ALTER line TYPE int USING 0",
		"already has data":          "INSERT INTO old_logs VALUES ('7', 'new')",
	} {
		t.Run(want, func(t *testing.T) {
			f := setup(t, spec.Plain, tangled+change)
			before := f.rows("true")
			_, err := f.site("acme", "7").Import(t.Context(), file, trusting(ImportOptions{}))
			wantError(t, err, want)
			wantSame(t, "after the failure", f.rows("true")+f.text(events), before)
		})
	}
}

// swapped is one bundle while it is verified, and another from then on.
type swapped struct {
	io.ReadSeeker
	then  io.ReadSeeker
	seeks int
}

func (s *swapped) Seek(offset int64, whence int) (int64, error) {
	if s.seeks++; s.seeks == 2 {
		s.ReadSeeker = s.then
	}
	return s.ReadSeeker.Seek(offset, whence)
}

func TestOnlyAVerifiedBundleOfThisTenantIsTaken(t *testing.T) {
	source, f := setup(t, spec.Plain, tangled+seed("7")+seed("70")), setup(t, spec.Plain, tangled)
	before, ctx, acme := f.rows("true"), t.Context(), f.site("acme", "7")
	file := export(t, source.site("acme", "7"))
	altered := bytes.Replace(must(io.ReadAll(file)), []byte("7\tparent"), []byte("7\tPARENT"), 1)

	_, err := acme.Import(ctx, file, ImportOptions{})
	wantError(t, err, ErrUntrusted.Error())
	_, err = acme.Import(ctx, bytes.NewReader(altered), trusting(ImportOptions{}))
	wantError(t, err, "altered")
	_, err = acme.Import(ctx, &swapped{ReadSeeker: file, then: export(t, source.site("globex", "70"))}, trusting(ImportOptions{}))
	wantError(t, err, "changed during the import")
	for _, other := range []Site{f.site("acme", "8"), f.site("globex", "7")} {
		_, err = other.Import(ctx, file, trusting(ImportOptions{}))
		wantError(t, err, ErrOtherTenant.Error())
	}
	// 008 would land in tenant 8's rows of the bigint column.
	_, err = f.site("initech", "008").Import(ctx, file, trusting(ImportOptions{OtherTenant: true}))
	wantError(t, err, "insert into")
	asSuperuser := f.site("initech", "008")
	asSuperuser.Databases[0].Pool = f.Pool(t, postgres.Superuser)
	_, err = asSuperuser.Import(ctx, file, trusting(ImportOptions{OtherTenant: true}))
	wantError(t, err, "does the tenant's id fit")
	wantSame(t, "after the refusals", f.rows("true"), before)
}

func TestImportIntoAnotherTenantIsAuditedForBoth(t *testing.T) {
	f := setup(t, spec.Sealed, tangled+seed("7")+"INSERT INTO tenantry.tenants (id, name, state) VALUES ('7', 'acme', 'Active')")
	before := f.rows("true")
	must(f.site("copy", "8").Import(t.Context(), export(t, f.site("acme", "7")), trusting(ImportOptions{OtherTenant: true})))
	wantSame(t, "the others", f.rows(notOf("8")), before)
	wantSame(t, "the copy", f.rows(of("8")), strings.ReplaceAll(f.rows(of("7")), "(7,", "(8,"))
	wantSame(t, "the audit log", f.text(events), "acme tenant.exported, copy tenant.imported critical, acme tenant.copied critical")
}

func TestReplaceGoesBackToTheBundleWithoutFiringTriggers(t *testing.T) {
	f := setup(t, spec.Plain, tangled+seed("7")+seed("70")+`
		CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.person = 1; RETURN NEW; END';
		CREATE TRIGGER stamp BEFORE INSERT ON m_events FOR EACH ROW EXECUTE FUNCTION stamp();
		ALTER TABLE m_events_low ENABLE ALWAYS TRIGGER stamp;`)
	const triggers = "SELECT string_agg(tgenabled, '' ORDER BY oid) FROM pg_trigger WHERE tgname = 'stamp'"
	before, acme := f.rows("true")+f.text(triggers), f.site("acme", "7")
	file := export(t, acme)
	f.Exec(t, postgres.Superuser, "DELETE FROM zz_marks WHERE tenant_id = '7'; INSERT INTO old_logs VALUES ('7', 'newer')")
	must(acme.Import(t.Context(), file, trusting(ImportOptions{Replace: true})))
	wantSame(t, "after the import", f.rows("true")+f.text(triggers), before)
}

func TestTwoDatabasesAreRestoredTogether(t *testing.T) {
	const table = "CREATE TABLE orders (tenant_id text, n int); INSERT INTO orders VALUES ('7', 1), ('70', 2);"
	f, other, ctx := setup(t, spec.Plain, table), postgres.New(t), t.Context()
	other.Exec(t, postgres.Operator, table)
	f.manager.Secret = func(context.Context, spec.SecretKey) (string, error) { return other.URL(postgres.Operator), nil }
	must(f.manager.Reconcile(ctx, "ns/other", spec.Database{
		ConnectionSecret: &spec.SecretKey{Name: "orders"}, Context: spec.Sealed, Setting: "app.tenant_id", TenantColumn: "tenant_id", Schemas: []string{"public"},
	}))
	both := func() string { return f.rows("true") + "\n" + dump(t, other, "true") }
	whole, acme := both(), f.site("acme", "7")
	file := export(t, acme)
	for _, db := range acme.Databases {
		must(Purge(ctx, db.Pool, "7"))
	}
	purged := both()

	// The check that fails is a deferred one, in the database that commits last.
	f.Exec(t, postgres.Superuser, "CREATE TABLE ns AS SELECT 2 AS n; ALTER TABLE ns ADD UNIQUE (n); ALTER TABLE orders ADD FOREIGN KEY (n) REFERENCES ns (n) DEFERRABLE INITIALLY DEFERRED")
	_, err := acme.Import(ctx, file, trusting(ImportOptions{}))
	wantError(t, err, "orders_n_fkey")
	f.Exec(t, postgres.Superuser, "DROP TABLE ns CASCADE")
	wantSame(t, "after the failure", both(), purged)

	homeOnly := acme
	homeOnly.Databases = acme.Databases[:1]
	if _, err := homeOnly.Import(ctx, file, trusting(ImportOptions{})); err == nil || errors.Is(err, ErrNotEmpty) {
		t.Errorf("got %v", err)
	}
	must(acme.Import(ctx, file, trusting(ImportOptions{})))
	wantSame(t, "after the import", both(), whole)
}

func TestOnlyTheOwnerReadsTheSigningKey(t *testing.T) {
	f := setup(t, spec.Plain, "SELECT")
	if !must(SigningKey(t.Context(), f.manager.Home)).Equal(must(SigningKey(t.Context(), f.manager.Home))) {
		t.Error("the key changed")
	}
	var n int
	reader := f.Conn(t, f.NewRole(t, "IN ROLE pg_read_all_data"))
	if err := reader.QueryRow(t.Context(), "SELECT count(*) FROM tenantry.bundle_key").Scan(&n); err != nil || n != 0 {
		t.Errorf("pg_read_all_data sees %d keys: %v", n, err)
	}
}
