package login

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/zitadel/oidc/v3/pkg/op"
)

// keyPeriod is how long one key signs. It is longer than a session, whose ID token must still verify at logout.
const keyPeriod = 30 * 24 * time.Hour

// keyring derives a signing key for each period from the master key. Replicas therefore agree without storing a
// private key, and keys rotate by the clock.
type keyring struct{ master []byte }

func periodOf(now time.Time) int64 { return now.Unix() / int64(keyPeriod/time.Second) }

func (k keyring) signer(period int64) (signingKey, error) {
	// One seed in four billion is not a valid scalar.
	for attempt := 0; ; attempt++ {
		seed, err := hkdf.Key(sha256.New, k.master, nil, fmt.Sprintf("tenantry login signing key %d %d", period, attempt), 32)
		if err != nil {
			return signingKey{}, err
		}
		private, err := ecdsa.ParseRawPrivateKey(elliptic.P256(), seed)
		if err != nil {
			continue
		}
		public, err := private.PublicKey.Bytes()
		return signingKey{id: base64.RawURLEncoding.EncodeToString(digest(string(public))[:12]), private: private}, err
	}
}

// published has the last and the next key beside the current one, so that a rotation surprises no verifier.
func (k keyring) published(now time.Time) ([]op.Key, error) {
	var keys []op.Key
	for _, offset := range []int64{0, -1, 1} {
		key, err := k.signer(periodOf(now) + offset)
		if err != nil {
			return nil, err
		}
		keys = append(keys, publicKey{key.id, &key.private.PublicKey})
	}
	return keys, nil
}

type signingKey struct {
	id      string
	private *ecdsa.PrivateKey
}

func (k signingKey) ID() string                                  { return k.id }
func (k signingKey) Key() any                                    { return k.private }
func (k signingKey) SignatureAlgorithm() jose.SignatureAlgorithm { return jose.ES256 }

type publicKey struct {
	id     string
	public *ecdsa.PublicKey
}

func (k publicKey) ID() string                         { return k.id }
func (k publicKey) Key() any                           { return k.public }
func (k publicKey) Use() string                        { return "sig" }
func (k publicKey) Algorithm() jose.SignatureAlgorithm { return jose.ES256 }
