// Package credential makes the client ids, client secrets and API keys of service accounts, and the hashes that are
// stored in place of the secret ones.
//
// Every value is a prefix and lower-case base32, so it needs no escaping in a URL, a form or a Basic header, and a
// secret scanner can recognise it.
package credential

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"encoding/base32"
	"encoding/hex"
	"strings"
)

// The prefixes tell the kinds of value apart.
const (
	ClientIDPrefix = "tnt_id_"
	SecretPrefix   = "tnt_secret_"
	APIKeyPrefix   = "tnt_key_"
)

const (
	idBytes     = 15
	secretBytes = 35
)

var encoding = base32.NewEncoding("abcdefghijklmnopqrstuvwxyz234567").WithPadding(base32.NoPadding)

// NewClientID returns the public name of a new account. It is random, so that an account which is deleted and made
// again under the same name shares nothing with the old one.
func NewClientID() string { return random(ClientIDPrefix, idBytes) }

// NewSecret returns a client secret.
func NewSecret() string { return random(SecretPrefix, secretBytes) }

// NewAPIKey returns an API key.
func NewAPIKey() string { return random(APIKeyPrefix, secretBytes) }

// IsClientID reports whether s has the form of a client id.
func IsClientID(s string) bool { return wellFormed(s, ClientIDPrefix, idBytes) }

// IsSecret reports whether s has the form of a client secret.
func IsSecret(s string) bool { return wellFormed(s, SecretPrefix, secretBytes) }

// IsAPIKey reports whether s has the form of an API key.
func IsAPIKey(s string) bool { return wellFormed(s, APIKeyPrefix, secretBytes) }

// Hash returns what is stored for a secret or an API key. The values hold 280 random bits, so a slow or salted hash
// would add nothing, and this one lets a server find an API key's account in a map. Never use it for a password.
func Hash(secret string) string {
	sum := sha256.Sum256([]byte(secret))
	return hex.EncodeToString(sum[:])
}

// Matches reports, in constant time, whether hash is the Hash of secret. An empty secret matches nothing.
func Matches(hash, secret string) bool {
	return subtle.ConstantTimeCompare([]byte(hash), []byte(Hash(secret))) == 1 && secret != ""
}

func random(prefix string, size int) string {
	b := make([]byte, size)
	_, _ = rand.Read(b) // crypto/rand ends the program rather than fail.
	return prefix + encoding.EncodeToString(b)
}

func wellFormed(s, prefix string, size int) bool {
	rest, ok := strings.CutPrefix(s, prefix)
	return ok && len(rest) == encoding.EncodedLen(size) && !strings.ContainsFunc(rest, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < '2' || r > '7')
	})
}
