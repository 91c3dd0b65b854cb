// Package proof verifies the audit log's chains, and signs the checkpoints that expose a chain whose tail was cut or
// that was rewritten whole.
package proof

import (
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4"

	"tenantry.dev/tenantry/runtime/audit/internal/wire"
)

const (
	checkpointType = "tenantry-audit-checkpoint"
	nameLayout     = "20060102T150405.000000Z"
	maxCheckpoint  = 64 << 20
)

// checkpoint says where the chains stood once all up to LoggedThrough was logged. It lists those that have moved
// since the checkpoint before.
type checkpoint struct {
	Format        int       `json:"format"`
	LoggedThrough time.Time `json:"loggedThrough"`
	Heads         []head    `json:"heads"`
}

type head struct {
	Chain string `json:"chain"`
	Seq   int64  `json:"seq"`
	Hash  string `json:"hash"`
}

// SigningKey derives the key that signs checkpoints from the server's master key.
func SigningKey(masterKey []byte) (ed25519.PrivateKey, error) {
	if len(masterKey) < 32 {
		return nil, errors.New("the master key must have at least 32 bytes")
	}
	seed, err := hkdf.Key(sha256.New, masterKey, nil, "tenantry audit checkpoint v1", ed25519.SeedSize)
	if err != nil {
		return nil, err
	}
	return ed25519.NewKeyFromSeed(seed), nil
}

// PublicKey gives the public half of a signing key, as ParseKeys reads it.
func PublicKey(key ed25519.PrivateKey) string {
	return "ed25519:" + base64.RawURLEncoding.EncodeToString(key.Public().(ed25519.PublicKey))
}

// ParseKeys reads public keys.
func ParseKeys(texts []string) (keys []ed25519.PublicKey, err error) {
	for _, text := range texts {
		encoded, ok := strings.CutPrefix(strings.TrimSpace(text), "ed25519:")
		key, err := base64.RawURLEncoding.DecodeString(encoded)
		if !ok || err != nil || len(key) != ed25519.PublicKeySize {
			// The text is not quoted: it may be the master key, given by mistake.
			return nil, errors.New("a public key must be as `tenantry audit key` prints it, starting with ed25519")
		}
		keys = append(keys, key)
	}
	return keys, nil
}

// sign gives a compact JWS that carries its public key.
func (c *checkpoint) sign(key ed25519.PrivateKey) (string, error) {
	payload, err := json.Marshal(c)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.EdDSA, Key: key}, (&jose.SignerOptions{EmbedJWK: true}).WithType(checkpointType))
	if err != nil {
		return "", err
	}
	signed, err := signer.Sign(payload)
	if err != nil {
		return "", err
	}
	return signed.CompactSerialize()
}

// nameOf holds a digest, so that no checkpoint can replace another, and a name in the bucket vouches for the copy
// in the database.
func nameOf(loggedThrough time.Time, signed string) string {
	digest := sha256.Sum256([]byte(signed))
	return fmt.Sprintf("%s-%x.jws", loggedThrough.UTC().Format(nameLayout), digest[:16])
}

func timeOf(name string) (time.Time, error) {
	stamp, _, _ := strings.Cut(name, "-")
	return time.Parse(nameLayout, stamp)
}

// open checks a checkpoint against its name and the trusted keys. With none, it trusts the key that it carries.
func open(name, signed string, trusted []ed25519.PublicKey) (*checkpoint, error) {
	jws, err := jose.ParseSignedCompact(signed, []jose.SignatureAlgorithm{jose.EdDSA})
	if err != nil {
		return nil, errors.New("it is not a signed checkpoint")
	}
	header := jws.Signatures[0].Protected
	if header.JSONWebKey == nil || header.ExtraHeaders[jose.HeaderType] != checkpointType {
		return nil, errors.New("it is not a signed checkpoint")
	}
	key, ok := header.JSONWebKey.Key.(ed25519.PublicKey)
	if !ok || len(trusted) > 0 && !slices.ContainsFunc(trusted, func(k ed25519.PublicKey) bool { return k.Equal(key) }) {
		return nil, errors.New("it is signed by a key that is not trusted")
	}
	payload, err := jws.Verify(key)
	if err != nil {
		return nil, errors.New("its signature is wrong")
	}
	var c checkpoint
	if json.Unmarshal(payload, &c) != nil || c.Format != wire.Format {
		return nil, errors.New("it has a format that this version cannot read")
	}
	if nameOf(c.LoggedThrough, signed) != name {
		return nil, errors.New("it is not the checkpoint that its name says")
	}
	return &c, nil
}
