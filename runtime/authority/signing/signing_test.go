package signing

import (
	"bytes"
	"crypto/x509"
	"errors"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

func TestMain(m *testing.M) { postgres.Main(m) }

var schedule = Schedule{Every: 24 * time.Hour, TokenLife: time.Hour}

func replicas(t *testing.T) func(masterKey byte) *Ring {
	db := postgres.New(t)
	if err := store.Migrate(t.Context(), db.Pool(t, postgres.Operator), string(postgres.Server)); err != nil {
		t.Fatal(err)
	}
	pool := db.Pool(t, postgres.Server)
	return func(masterKey byte) *Ring {
		ring, err := New(Options{DB: pool, MasterKey: bytes.Repeat([]byte{masterKey}, 32), Schedule: schedule})
		if err != nil {
			t.Fatal(err)
		}
		return ring
	}
}

func maintain(t *testing.T, r *Ring, now time.Time) []model.SigningKey {
	t.Helper()
	if _, err := r.Maintain(t.Context(), now); err != nil {
		t.Fatal(err)
	}
	snap, err := store.Load(t.Context(), r.DB)
	if err != nil {
		t.Fatal(err)
	}
	return snap.SigningKeys()
}

func TestReplicasShareOneEncryptedKey(t *testing.T) {
	replica := replicas(t)
	a, b := replica(1), replica(1)
	var group errgroup.Group
	for _, ring := range []*Ring{a, b} {
		group.Go(func() error { _, err := ring.Maintain(t.Context(), time.Now()); return err })
	}
	if err := group.Wait(); err != nil {
		t.Fatal(err)
	}
	stored, err := store.SigningKeys(t.Context(), a.DB)
	if err != nil || len(stored) != 1 {
		t.Fatalf("%d keys: %v", len(stored), err)
	}
	private := a.held(stored[0].ID)
	if !private.Equal(b.held(stored[0].ID)) {
		t.Error("the replicas hold different keys")
	}
	if _, err := x509.ParsePKCS1PrivateKey(stored[0].SealedPrivate); err == nil ||
		bytes.Contains(stored[0].SealedPrivate, private.Primes[0].Bytes()) || bytes.Contains(stored[0].JWK, []byte(`"d"`)) {
		t.Error("the private key is stored in the clear")
	}

	if _, err := replica(2).Maintain(t.Context(), time.Now().Add(48*time.Hour)); !errors.Is(err, ErrMasterKey) {
		t.Errorf("with another master key: %v", err)
	}
	if _, err := Withdraw(t.Context(), a.DB, "", "test"); err != nil {
		t.Fatal(err)
	}
	if keys := maintain(t, replica(2), time.Now()); len(keys) != 1 || keys[0].ID == stored[0].ID {
		t.Errorf("after withdrawing: %v", keys)
	}
}

func TestRotationOverlapsOnBothSides(t *testing.T) {
	ring, start := replicas(t)(1), time.Now().Truncate(time.Second)
	first := maintain(t, ring, start)[0]
	if keys := maintain(t, ring, start.Add(23*time.Hour)); len(keys) != 1 {
		t.Fatalf("rotated early: %d keys", len(keys))
	}
	handover := start.Add(schedule.Every)
	keys := maintain(t, ring, handover.Add(-maxLead))
	if len(keys) != 2 {
		t.Fatalf("the next key is not published ahead: %d keys", len(keys))
	}
	before, _ := Current(keys, handover.Add(-time.Second))
	after, _ := Current(keys, handover)
	if before.ID != first.ID || after.ID == first.ID {
		t.Error("the keys do not change at the handover")
	}
	if keys := maintain(t, ring, handover.Add(schedule.TokenLife+model.ClockSkew)); len(keys) != 2 {
		t.Error("the old key went while its last token was valid")
	}
	if keys := maintain(t, ring, handover.Add(2*schedule.TokenLife)); len(keys) != 1 || keys[0].ID != after.ID {
		t.Errorf("the old key stays: %v", keys)
	}
}

func TestRotationOnRequest(t *testing.T) {
	ring := replicas(t)(1)
	maintain(t, ring, time.Now())
	if err := RequestRotation(t.Context(), ring.DB, "test"); err != nil {
		t.Fatal(err)
	}
	maintain(t, ring, time.Now())
	keys := maintain(t, ring, time.Now())
	if len(keys) != 2 || time.Until(keys[0].Expires) > 2*schedule.TokenLife {
		t.Fatalf("keys: %v", keys)
	}
	if _, err := Withdraw(t.Context(), ring.DB, keys[0].ID, "test"); err != nil {
		t.Fatal(err)
	}
	if current, _ := Current(maintain(t, ring, time.Now()), time.Now()); current.ID != keys[1].ID {
		t.Error("the next key does not take over from a withdrawn one")
	}
}
