package issuer

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
)

// Algorithms lists what AddKey accepts.
var Algorithms = []string{"RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"}

// Claims is a token's payload. Mint fills in iss, sub, aud, iat, exp (one hour) and jti when they
// are absent, and leaves out any claim whose value is nil.
type Claims = map[string]any

// Key is one signing key. It keeps minting after it is withdrawn.
type Key struct {
	ID        string
	Algorithm string
	Signer    crypto.Signer

	issuer *Issuer
	fields map[string]any
}

// Mint signs claims with the current key.
func (i *Issuer) Mint(claims Claims) string { return i.CurrentKey().Mint(claims) }

// CurrentKey is the key that Mint uses.
func (i *Issuer) CurrentKey() *Key {
	i.mu.Lock()
	defer i.mu.Unlock()
	return i.current
}

// Rotate publishes a new RS256 key beside the old ones and makes it current.
func (i *Issuer) Rotate() *Key {
	key := i.AddKey("RS256")
	i.mu.Lock()
	defer i.mu.Unlock()
	i.current = key
	return key
}

// AddKey publishes a new key for one of Algorithms. The current key stays.
func (i *Issuer) AddKey(algorithm string) *Key {
	key := &Key{ID: rand.Text(), Algorithm: algorithm, Signer: generate(algorithm), issuer: i}
	i.mu.Lock()
	defer i.mu.Unlock()
	i.keys = append(i.keys, key)
	return key
}

// Withdraw takes a key out of the key set.
func (i *Issuer) Withdraw(key *Key) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.keys = slices.DeleteFunc(i.keys, func(k *Key) bool { return k == key })
}

// Publish puts any JSON value at the head of the key set, such as a malformed key.
func (i *Issuer) Publish(jwk string) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.foreign = append(i.foreign, json.RawMessage(jwk))
}

// SetFields overrides members of the published key. A nil value removes the member.
func (k *Key) SetFields(fields map[string]any) {
	k.issuer.mu.Lock()
	defer k.issuer.mu.Unlock()
	k.fields = fields
}

// Mint signs claims with this key. It panics on claims that are not JSON.
func (k *Key) Mint(claims Claims) string { return k.MintWithHeader(nil, claims) }

// MintWithHeader is Mint with overridden header members. A nil value removes the member.
func (k *Key) MintWithHeader(header map[string]any, claims Claims) string {
	now := time.Now()
	payload := overlay(Claims{
		"iss": k.issuer.name, "sub": "alice", "aud": Audience,
		"iat": now.Unix(), "exp": now.Add(time.Hour).Unix(), "jti": rand.Text(),
	}, claims)
	return k.Sign(header, must(json.Marshal(payload)))
}

// Sign signs a payload exactly as given.
func (k *Key) Sign(header map[string]any, payload []byte) string {
	options := &jose.SignerOptions{}
	for name, value := range overlay(map[string]any{"kid": k.ID, "typ": "JWT"}, header) {
		options.WithHeader(jose.HeaderKey(name), value)
	}
	signer := must(jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(k.Algorithm), Key: k.Signer}, options))
	return must(must(signer.Sign(payload)).CompactSerialize())
}

func (i *Issuer) keySet() any {
	i.mu.Lock()
	defer i.mu.Unlock()
	keys := append([]json.RawMessage{}, i.foreign...)
	for _, key := range i.keys {
		public := jose.JSONWebKey{Key: key.Signer.Public(), KeyID: key.ID, Algorithm: key.Algorithm, Use: "sig"}
		var members map[string]any
		if err := json.Unmarshal(must(json.Marshal(public)), &members); err != nil {
			panic(err)
		}
		keys = append(keys, must(json.Marshal(overlay(members, key.fields))))
	}
	return map[string]any{"keys": keys}
}

func generate(algorithm string) crypto.Signer {
	switch algorithm {
	case "ES256":
		return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	case "ES384":
		return must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))
	case "ES512":
		return must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader))
	case "EdDSA":
		_, key, err := ed25519.GenerateKey(rand.Reader)
		return must(key, err)
	}
	if !slices.Contains(Algorithms, algorithm) {
		panic("issuer: unknown algorithm " + algorithm)
	}
	return must(rsa.GenerateKey(rand.Reader, 2048))
}

func overlay(base, changes map[string]any) map[string]any {
	maps.Copy(base, changes)
	maps.DeleteFunc(base, func(_ string, value any) bool { return value == nil })
	return base
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
