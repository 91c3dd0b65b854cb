package session

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"encoding/json"
)

// Sealer encrypts values so that they can rest in Postgres or in a cookie.
type Sealer struct{ aead cipher.AEAD }

// NewSealer derives a key from the master key and a salt, which may be empty.
func NewSealer(masterKey []byte, salt string) (Sealer, error) {
	key, err := hkdf.Key(sha256.New, masterKey, []byte(salt), "tenantry console seal", 32)
	if err != nil {
		return Sealer{}, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return Sealer{}, err
	}
	aead, err := cipher.NewGCMWithRandomNonce(block)
	return Sealer{aead}, err
}

// Seal encrypts a value, which then opens only for the same purpose.
func (s Sealer) Seal(purpose string, value any) ([]byte, error) {
	text, err := json.Marshal(value)
	if err != nil {
		return nil, err
	}
	return s.aead.Seal(nil, nil, text, []byte(purpose)), nil
}

// Open decrypts a value.
func (s Sealer) Open(purpose string, sealed []byte, into any) error {
	text, err := s.aead.Open(nil, nil, sealed, []byte(purpose))
	if err != nil {
		return err
	}
	return json.Unmarshal(text, into)
}
