// Package signing keeps the keys that sign Tenantry's own tokens. All replicas share them through Postgres, where
// the private halves are encrypted under the master key, and any replica may rotate them.
package signing

import (
	"context"
	"crypto/cipher"
	"crypto/rsa"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-logr/logr"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

// Algorithm is the one that OpenID Connect makes every library support.
const Algorithm = jose.RS256

// Options configure a Ring.
type Options struct {
	DB        *pgxpool.Pool
	MasterKey []byte
	Schedule  Schedule
	Log       logr.Logger
}

// Ring signs with the current key, and rotates the keys.
type Ring struct {
	Options
	aead cipher.AEAD

	mu      sync.Mutex
	private map[string]*rsa.PrivateKey
}

// New makes a Ring. Call Maintain before the first Sign.
func New(o Options) (*Ring, error) {
	aead, err := deriveCipher(o.MasterKey)
	if err != nil {
		return nil, err
	}
	return &Ring{Options: o, aead: aead, private: map[string]*rsa.PrivateKey{}}, nil
}

// Sign makes a JWT of a payload, with the snapshot's current key.
func (r *Ring) Sign(ctx context.Context, snap *model.Snapshot, payload []byte, now time.Time) (string, error) {
	key, ok := Current(snap.SigningKeys(), now)
	if !ok {
		return "", errors.New("there is no signing key yet")
	}
	private, err := r.privateKey(ctx, key.ID)
	if err != nil {
		return "", err
	}
	return Sign(key.ID, private, payload)
}

// Sign makes an access token of a payload.
func Sign(keyID string, private *rsa.PrivateKey, payload []byte) (string, error) {
	key := jose.SigningKey{Algorithm: Algorithm, Key: jose.JSONWebKey{Key: private, KeyID: keyID}}
	signer, err := jose.NewSigner(key, new(jose.SignerOptions).WithType("at+jwt"))
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// Current picks the key that signs now from a list with the oldest first. When no key's time has come, as after the
// current one was withdrawn, the next one starts early.
func Current(keys []model.SigningKey, now time.Time) (current model.SigningKey, ok bool) {
	for _, key := range Published(keys, now) {
		if !ok || !key.Signs.After(now) {
			current, ok = key, true
		}
	}
	return current, ok
}

// Published gives the keys that verify tokens now.
func Published(keys []model.SigningKey, now time.Time) []model.SigningKey {
	return slices.DeleteFunc(slices.Clone(keys), func(key model.SigningKey) bool { return expired(key, now) })
}

func expired(key model.SigningKey, now time.Time) bool {
	return !key.Expires.IsZero() && !now.Before(key.Expires)
}

func (r *Ring) privateKey(ctx context.Context, id string) (*rsa.PrivateKey, error) {
	if key := r.held(id); key != nil {
		return key, nil
	}
	if err := r.load(ctx); err != nil {
		return nil, err
	}
	if key := r.held(id); key != nil {
		return key, nil
	}
	return nil, fmt.Errorf("the signing key %s has been withdrawn", id)
}

func (r *Ring) held(id string) *rsa.PrivateKey {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.private[id]
}

func (r *Ring) load(ctx context.Context) error {
	stored, err := store.SigningKeys(ctx, r.DB)
	if err != nil {
		return fmt.Errorf("read the signing keys: %w", err)
	}
	private := make(map[string]*rsa.PrivateKey, len(stored))
	for _, key := range stored {
		if private[key.ID], err = r.open(key); err != nil {
			return err
		}
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.private = private
	return nil
}
