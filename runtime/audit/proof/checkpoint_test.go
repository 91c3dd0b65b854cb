package proof

import (
	"crypto/ed25519"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/prometheus/client_golang/prometheus/testutil"

	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/internal/buckets"
	"tenantry.dev/tenantry/runtime/audit"
	"tenantry.dev/tenantry/runtime/audit/audittest"
)

// coverUp does all that someone with the whole database can do to hide a change.
const coverUp = `;UPDATE tenantry.audit_chains c SET (seq, hash) = (
	SELECT seq, hash FROM tenantry.audit_decisions WHERE tenant_id = c.tenant_id ORDER BY seq DESC LIMIT 1);
	DELETE FROM tenantry.audit_checkpoints`

func key(t testing.TB, letter string) ed25519.PrivateKey {
	t.Helper()
	key, err := SigningKey([]byte(strings.Repeat(letter, 32)))
	must(t, err)
	return key
}

// signed has checkpoints in a bucket at records 4 and 10, and the options that hold only the public key.
func signed(t *testing.T) (*audittest.Fixture, Archive, Options, *cloud.Cloud) {
	t.Helper()
	f, c := audittest.New(t, postgres.New(t), audit.Options{}), cloud.New(t)
	bucket, err := buckets.New(c.S3Client(), cloud.Bucket, buckets.DefaultPrefix)
	must(t, err)
	archive := Archive{Pool: f.Server, Bucket: bucket, Prefix: DefaultPrefix}
	for _, n := range []int{4, 6, 0} {
		f.Fill(n)
		must(t, archive.Sign(t.Context(), key(t, "a"), 0))
	}
	must(t, archive.Copy(t.Context()))
	keys, err := ParseKeys([]string{PublicKey(key(t, "a"))})
	must(t, err)
	return f, archive, Options{Chain: audit.AllChains, Keys: keys}, c
}

func TestCheckpointsExposeWhatTheChainCannot(t *testing.T) {
	for _, c := range []struct {
		name, sql string
		want      int64
	}{
		{"nothing", "SELECT", 0},
		{"a cut tail", "DELETE FROM " + table + ofAcme + "seq > 7", 8},
		{"a rewritten chain", "UPDATE " + table + " SET subject = 'eve'" + ofAcme + "seq = 7;" + rehash(7, 10), 5},
		{"a vanished chain", "DELETE FROM " + table + ofAcme + "true; DELETE FROM tenantry.audit_chains" + ofAcme + "true", 1},
		{"a forged anchor", "INSERT INTO tenantry.audit_anchors SELECT tenant_id, seq, hash FROM " + table + ofAcme + "seq = 6; DELETE FROM " + table + ofAcme + "seq <= 6", 4},
		{"a log wound back", "DELETE FROM " + table + " WHERE seq > 4; UPDATE tenantry.audit_state SET logged_through = (SELECT max(logged_at) FROM " + table + ")", 5},
	} {
		t.Run(c.name, func(t *testing.T) {
			f, archive, options, _ := signed(t)
			f.Tamper(c.sql + coverUp)
			if alone := verify(t, Archive{Pool: f.Server}, options); !alone.Valid {
				t.Fatalf("the cover-up does not fool the database alone, so this tests nothing: %+v", alone)
			}
			if got := verify(t, archive, options); got.FirstBadSeq != c.want || got.Checkpoints != 2 {
				t.Errorf("%+v", got)
			}
			// A server that signs the forged heads must not wash them clean.
			f.Fill(5)
			must(t, errors.Join(archive.Sign(t.Context(), key(t, "a"), 0), archive.Copy(t.Context())))
			if got := verify(t, archive, options); got.Valid != (c.want == 0) || got.Checkpoints != 3 {
				t.Errorf("later: %+v", got)
			}
		})
	}
}

func TestOnlyTrustedCheckpointsCount(t *testing.T) {
	f, archive, options, _ := signed(t)
	f.Fill(1)
	must(t, archive.Sign(t.Context(), key(t, "b"), time.Hour))
	if got := verify(t, archive, options); !got.Valid {
		t.Fatalf("signed again too soon: %+v", got)
	}
	must(t, archive.Sign(t.Context(), key(t, "b"), 0))
	if got := verify(t, archive, options); len(got.BadCheckpoints) != 1 || got.Checkpoints != 2 {
		t.Errorf("with a foreign key: %+v", got)
	}
	options.Keys = append(options.Keys, key(t, "b").Public().(ed25519.PublicKey))
	if got := verify(t, archive, options); !got.Valid || got.Checkpoints != 3 {
		t.Errorf("with both keys: %+v", got)
	}

	// Each row gets the first one's content, and is marked to be copied again.
	f.Tamper("UPDATE tenantry.audit_checkpoints SET copied = false, signed = (SELECT signed FROM tenantry.audit_checkpoints ORDER BY name LIMIT 1)")
	must(t, archive.Copy(t.Context()))
	if got := verify(t, archive, options); len(got.BadCheckpoints) != 2 || got.Checkpoints != 2 {
		t.Errorf("the bucket's copies should stand in: %+v", got)
	}
	for _, prefix := range []string{"", "tenants/", "tenants/acme/", "audit"} {
		if archive.Prefix = prefix; archive.Check() == nil {
			t.Errorf("the prefix %q is allowed", prefix)
		}
	}
}

func TestTheWatcherSignsAndRaisesTheAlarm(t *testing.T) {
	f, archive, _, c := signed(t)
	w := &Watcher{Archive: archive, Key: key(t, "a"), SignEvery: 20 * time.Millisecond, VerifyEvery: 100 * time.Millisecond}
	w.Register(nil)
	audittest.Background(t, w.Run)
	c.S3.Stop()
	f.Fill(1)
	count := func(where string) func() error {
		return func() error {
			return f.Server.QueryRow(t.Context(), "SELECT FROM tenantry.audit_checkpoints WHERE "+where+" HAVING count(*) = 3").Scan()
		}
	}
	proc.Eventually(t, count("true"))
	must(t, c.S3.Start())
	proc.Eventually(t, count("copied"))
	if broken := testutil.ToFloat64(w.broken); broken != 0 {
		t.Fatalf("%v chains are broken", broken)
	}
	f.Tamper("UPDATE " + table + " SET effect = 'deny'" + ofAcme + "seq = 3")
	proc.Eventually(t, func() error {
		if state, err := f.Reader.ChainState(t.Context(), acme); err != nil || state.FirstBadSeq != 3 || testutil.ToFloat64(w.broken) != 1 {
			return errors.Join(err, fmt.Errorf("%+v", state))
		}
		return nil
	})
	if state, err := f.Reader.ChainState(t.Context(), globex); err != nil || state.Broken() || state.VerifiedAt.IsZero() || state.CheckpointAt.IsZero() {
		t.Errorf("globex: %+v, %v", state, err)
	}
}

func FuzzOpen(f *testing.F) {
	c := checkpoint{Format: 1, LoggedThrough: time.Unix(1e9, 0).UTC(), Heads: []head{{Chain: "t", Seq: 1}}}
	genuine, err := c.sign(key(f, "a"))
	must(f, err)
	trusted := []ed25519.PublicKey{key(f, "a").Public().(ed25519.PublicKey)}
	c.Heads[0].Seq = 2
	other, err := c.sign(key(f, "b"))
	must(f, err)
	parts := strings.Split(genuine, ".")
	for _, seed := range []string{genuine, other, parts[0] + "." + strings.Split(other, ".")[1] + "." + parts[2], "eyJhbGciOiJub25lIn0.e30.", ""} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := open(nameOf(c.LoggedThrough, text), text, trusted)
		if err == nil && got.Heads[0].Seq != 1 || err != nil && text == genuine {
			t.Errorf("%+v, %v", got, err)
		}
	})
}
