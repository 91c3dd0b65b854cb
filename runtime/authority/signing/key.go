package signing

import (
	"crypto"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"

	"github.com/go-jose/go-jose/v4"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

const keyBits = 2048

// ErrMasterKey reports that the stored keys were encrypted under another master key.
var ErrMasterKey = errors.New("the master key does not open the stored signing keys: give every replica the same " +
	"--master-key; if it is lost, stop the servers and run `tenantry signing-keys withdraw --all`, which ends all issued tokens")

// Generate makes a key pair. Its id is made of its RFC 7638 thumbprint.
func Generate() (model.SigningKey, *rsa.PrivateKey, error) {
	private, err := rsa.GenerateKey(rand.Reader, keyBits)
	if err != nil {
		return model.SigningKey{}, nil, err
	}
	public := jose.JSONWebKey{Key: &private.PublicKey, Algorithm: string(Algorithm), Use: "sig"}
	thumbprint, err := public.Thumbprint(crypto.SHA256)
	if err != nil {
		return model.SigningKey{}, nil, err
	}
	// The letter keeps an id that would start with a dash from reading as a flag.
	public.KeyID = "k" + base64.RawURLEncoding.EncodeToString(thumbprint)
	jwk, err := public.MarshalJSON()
	return model.SigningKey{ID: public.KeyID, JWK: jwk}, private, err
}

func (r *Ring) generate() (store.SigningKey, error) {
	key, private, err := Generate()
	if err != nil {
		return store.SigningKey{}, fmt.Errorf("make a signing key: %w", err)
	}
	return store.SigningKey{SigningKey: key, SealedPrivate: r.aead.Seal(nil, nil, x509.MarshalPKCS1PrivateKey(private), []byte(key.ID))}, nil
}

func (r *Ring) open(key store.SigningKey) (*rsa.PrivateKey, error) {
	der, err := r.aead.Open(nil, nil, key.SealedPrivate, []byte(key.ID))
	if err != nil {
		return nil, ErrMasterKey
	}
	return x509.ParsePKCS1PrivateKey(der)
}

func deriveCipher(masterKey []byte) (cipher.AEAD, error) {
	if len(masterKey) < 32 {
		return nil, errors.New("the master key needs at least 32 bytes")
	}
	key, err := hkdf.Key(sha256.New, masterKey, nil, "tenantry signing keys v1", 32)
	if err != nil {
		return nil, err
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithRandomNonce(block)
}
