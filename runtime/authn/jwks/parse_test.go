package jwks

import (
	"fmt"
	"strings"
	"testing"
)

// Only the parser runs here: none of these addresses is fetched.
func TestDiscoveryCannotLowerProtection(t *testing.T) {
	for _, c := range []struct {
		from, keys string
		ok         bool
	}{
		{"https://id.example", "https://keys.example/k", true},
		{"https://id.example", "http://id.example/k", false},
		{"https://id.example", "https://127.0.0.1/k", false},
		{"https://id.example", "https://user:pass@id.example/k", false},
		{"https://id.example", "ftp://id.example/k", false},
		{"http://id.example", "http://id.example/k", true},
		{"http://127.0.0.1:1", "http://localhost:2/k", true},
		{"http://127.0.0.1:1", "http://id.example/k", false},
	} {
		if _, err := parseDiscovery(c.from, fmt.Appendf(nil, `{"issuer":"i","jwks_uri":%q}`, c.keys)); (err == nil) != c.ok {
			t.Errorf("%s naming %s: %v", c.from, c.keys, err)
		}
	}
}

func TestKeySetLimit(t *testing.T) {
	if _, err := parseSet([]byte(`{"keys":[` + strings.Repeat("{},", maxKeys) + `{}]}`)); err == nil {
		t.Error("a key set past the limit was read")
	}
}

func FuzzKeySet(f *testing.F) {
	f.Add(`{"keys":[{"kty":"OKP","crv":"Ed25519","x":"` + strings.Repeat("Q", 43) + `"}]}`)
	f.Add(`{"keys":[{"kty":"RSA","e":"AQAB","n":"` + strings.Repeat("x", 344) + `","key_ops":["verify"]},{"kty":"EC","crv":"P-256","x":"AA","y":"AA"}]}`)
	f.Fuzz(func(t *testing.T, document string) {
		keys, _ := parseSet([]byte(document))
		for _, key := range keys {
			for _, algorithm := range algorithms {
				if key.Verify(algorithm, []byte("signed"), []byte(strings.Repeat("s", 64))) {
					t.Fatal("a made-up signature verified")
				}
			}
		}
	})
}
