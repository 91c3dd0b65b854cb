package proof

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/runtime/audit"
	"tenantry.dev/tenantry/runtime/audit/audittest"
)

const (
	acme, globex = audittest.Acme, audittest.Globex
	table        = "tenantry.audit_decisions"
	ofAcme       = " WHERE tenant_id = 'id-acme' AND "
)

var must = audittest.Must

func TestMain(m *testing.M) { postgres.Main(m) }

// filled has ten records in each of two chains, in batches of four, three and three.
func filled(t *testing.T) *audittest.Fixture {
	t.Helper()
	f := audittest.New(t, postgres.New(t), audit.Options{})
	for _, n := range []int{4, 3, 3} {
		f.Fill(n)
	}
	return f
}

func verify(t *testing.T, a Archive, options Options) *Result {
	t.Helper()
	result, err := a.Verify(t.Context(), options)
	must(t, err)
	if result.Valid != (len(result.Breaks)+len(result.BadCheckpoints) == 0) {
		t.Fatalf("%+v", result)
	}
	return result
}

// both checks that Go and SQL find the same first bad seq in a chain, zero for none, and gives the rows they checked.
func both(t *testing.T, f *audittest.Fixture, options Options, want int64) int64 {
	t.Helper()
	result := verify(t, Archive{Pool: f.Server}, options)
	var valid bool
	var rows, bad int64
	must(t, f.Server.QueryRow(t.Context(), `
		SELECT valid, rows_checked, coalesce(first_bad_seq, 0)
		FROM tenantry.audit_verify($1, nullif($2, '0001-01-01Z'::timestamptz), nullif($3, '0001-01-01Z'::timestamptz))`,
		options.Chain, options.Since, options.Until).Scan(&valid, &rows, &bad))
	if result.FirstBadSeq != want || bad != want || result.Valid != (want == 0) || valid != result.Valid || valid && rows != result.RowsChecked {
		t.Errorf("want the first bad seq %d; Go: %+v; SQL: %v, %d rows, %d", want, result, valid, rows, bad)
	}
	return rows
}

// keep saves the log, and gives the function that puts it back.
func keep(f *audittest.Fixture) (restore func()) {
	f.Tamper("CREATE TABLE records AS TABLE " + table + "; CREATE TABLE heads AS TABLE tenantry.audit_chains")
	return func() {
		f.Tamper("DELETE FROM " + table + "; INSERT INTO " + table + " TABLE records; DELETE FROM tenantry.audit_chains; INSERT INTO tenantry.audit_chains TABLE heads")
	}
}

func TestEveryColumnIsCovered(t *testing.T) {
	f := filled(t)
	restore := keep(f)
	rows, err := f.Server.Query(t.Context(), "SELECT attname, atttypid::regtype::text FROM pg_attribute WHERE attrelid = $1::regclass AND attnum > 0", table)
	must(t, err)
	for rows.Next() {
		var column, kind string
		must(t, rows.Scan(&column, &kind))
		change := map[string]string{
			"text": "coalesce(%s || 'x', '')", "bigint": "coalesce(%s, 0) + 100", "smallint": "%s + 1", "boolean": "coalesce(NOT %s, false)",
			"bytea": "sha256(%s)", "timestamp with time zone": "%s + interval '1 microsecond'",
		}[kind]
		t.Run(column, func(t *testing.T) {
			f.Tamper("UPDATE " + table + " SET " + column + " = " + fmt.Sprintf(change, column) + ofAcme + "seq = 6")
			defer restore()
			both(t, f, Options{Chain: acme}, 6)
		})
	}
	must(t, rows.Err())
}

func TestTamperingIsFoundAtItsPlace(t *testing.T) {
	f := filled(t)
	restore := keep(f)
	copyOf := func(edit string) string {
		return "CREATE TEMP TABLE c AS TABLE records; UPDATE c SET " + edit + "; INSERT INTO " + table + " SELECT * FROM c" + ofAcme + "request_id = 'alice-3'"
	}
	for _, c := range []struct {
		name, sql string
		want      int64
	}{
		{"rows only moved on disk", "UPDATE " + table + " SET seq = seq" + ofAcme + "seq IN (1, 5, 6)", 0},
		{"first deleted", "DELETE FROM " + table + ofAcme + "seq = 1", 1},
		{"middle deleted", "DELETE FROM " + table + ofAcme + "seq = 6", 6},
		{"tail cut", "DELETE FROM " + table + ofAcme + "seq > 8", 9},
		{"all deleted", "DELETE FROM " + table + ofAcme + "true", 1},
		{"two swapped", "UPDATE " + table + " SET seq = 5 - seq" + ofAcme + "seq IN (2, 3)", 2},
		{"text moved between fields", "UPDATE " + table + " SET subject = 'alicep', permission = 'lan:read'" + ofAcme + "seq = 2", 2},
		{"doubled", copyOf("seq = seq"), 4},
		{"added after the end", copyOf("seq = 11, logged_at = (SELECT logged_through + interval '1 ms' FROM tenantry.audit_state)"), 11},
		{"head deleted", "DELETE FROM tenantry.audit_chains" + ofAcme + "true", 1},
		{"last one edited and hashed again", "UPDATE " + table + " SET subject = 'eve'" + ofAcme + "seq = 10; " + rehash(10, 10), 10},
	} {
		t.Run(c.name, func(t *testing.T) {
			f.Tamper(c.sql)
			defer restore()
			both(t, f, Options{Chain: acme}, c.want)
			both(t, f, Options{Chain: globex}, 0)
			if all := verify(t, Archive{Pool: f.Server}, Options{Chain: audit.AllChains}); all.FirstBadSeq != c.want || len(all.Breaks) > 1 {
				t.Errorf("all chains: %+v", all)
			}
		})
	}
}

// rehash makes acme's records from one seq to another fit their chain again.
func rehash(from, to int) string {
	var sql strings.Builder
	for seq := from; seq <= to; seq++ {
		fmt.Fprintf(&sql, "UPDATE %s d SET hash = tenantry.audit_hash((SELECT hash FROM %[1]s %s seq = d.seq - 1), d) %[2]s seq = %d;", table, ofAcme, seq)
	}
	return sql.String()
}

func TestATimeRangeIsVerifiedAlone(t *testing.T) {
	f := filled(t)
	records := f.All(audit.Query{Chain: acme, OldestFirst: true})
	middle := Options{Chain: acme, Since: records[4].LoggedAt, Until: records[7].LoggedAt}
	f.Tamper("UPDATE " + table + " SET subject = 'eve'" + ofAcme + "seq IN (2, 9)")
	if rows := both(t, f, middle, 0); rows != 3 {
		t.Errorf("checked %d rows", rows)
	}
	both(t, f, Options{Chain: acme, Since: middle.Since}, 9)
	both(t, f, Options{Chain: acme, Since: time.Now().Add(time.Hour)}, 0)
	f.Tamper("DELETE FROM " + table + ofAcme + "seq = 7")
	both(t, f, middle, 7)
	f.Tamper("DELETE FROM " + table + ofAcme + "seq = 5")
	both(t, f, middle, 5)
}

func TestRetentionLeavesTheRestVerifiable(t *testing.T) {
	f := filled(t)
	archive, owner := Archive{Pool: f.Server}, f.Pool(t, postgres.Operator)
	must(t, archive.Sign(t.Context(), key(t, "a"), 0))
	if dropped, err := audit.Prune(t.Context(), owner, time.Now().AddDate(1, 0, 0)); err != nil || len(dropped) != 0 && time.Now().UTC().Hour() != 0 {
		t.Fatalf("dropped the day that is being written: %v, %v", dropped, err)
	}
	f.NextDay()
	for range 3 {
		f.Ask("alice", "GET", "/plans/1", "")
	}
	f.Flush()
	must(t, archive.Sign(t.Context(), key(t, "a"), 0))
	if dropped, err := audit.Prune(t.Context(), owner, time.Now().Add(-time.Hour)); err != nil || len(dropped) != 0 {
		t.Fatalf("dropped records that are too young: %v, %v", dropped, err)
	}
	if dropped, err := audit.Prune(t.Context(), owner, time.Now().Add(24*time.Hour)); err != nil || len(dropped) == 0 {
		t.Fatalf("dropped %v: %v", dropped, err)
	}
	if rows := both(t, f, Options{Chain: acme}, 0) + both(t, f, Options{Chain: globex}, 0); rows != 3 {
		t.Errorf("%d rows are left", rows)
	}
	f.Fill(1)
	result := verify(t, archive, Options{Chain: audit.AllChains})
	state, err := f.Reader.ChainState(t.Context(), globex)
	if must(t, err); !result.Valid || result.PrunedBefore.IsZero() || result.Checkpoints != 1 || state.FirstSeq != 11 || state.Seq != 11 {
		t.Errorf("%+v; globex: %+v", result, state)
	}
	if len(f.All(audit.Query{Chain: audit.NoTenant, Event: audit.EventPruned})) == 0 {
		t.Error("pruning was not recorded")
	}
	f.Tamper("DELETE FROM " + table + ofAcme + "seq = 11")
	both(t, f, Options{Chain: acme}, 11)
}

func TestRetentionDuringAPassIsNoBreak(t *testing.T) {
	f := filled(t)
	archive := Archive{Pool: f.Server}
	f.Tamper("UPDATE " + table + " SET subject = 'eve'" + ofAcme + "seq = 1")
	must(t, archive.Sign(t.Context(), key(t, "a"), 0))
	for range 2 {
		f.NextDay()
		f.Fill(1)
	}
	// The break in the first day tells when the pass has begun. The pass is then slow enough for pruning to overtake it.
	pruned := make(chan error, 1)
	result := verify(t, archive, Options{Chain: audit.AllChains, Rate: 10, Found: func(Break) {
		go func() {
			_, err := audit.Prune(t.Context(), f.Pool(t, postgres.Operator), time.Now().AddDate(1, 0, 0))
			pruned <- err
		}()
	}})
	must(t, <-pruned)
	if len(result.Breaks) > 1 || len(result.Breaks) == 1 && result.FirstBadSeq != 1 {
		t.Errorf("%+v", result)
	}
}
