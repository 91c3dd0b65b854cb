// Package issuer is an OpenID Connect issuer for tests. It listens on loopback, publishes discovery
// and a key set, signs whatever claims it is given, and can rotate keys, withdraw them and go down.
package issuer

import (
	"encoding/json"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// Audience is the aud of a minted token that names none.
const Audience = "api://test"

// Issuer is a running issuer. All methods are safe for concurrent use.
type Issuer struct {
	// URL is the server's address, and the iss of its tokens unless Named says otherwise.
	URL string

	server  *httptest.Server
	name    string
	tls     bool
	down    atomic.Bool
	fetches atomic.Int64

	mu      sync.Mutex
	keys    []*Key // published, oldest first
	current *Key
	foreign []json.RawMessage
}

// Option changes how an Issuer starts.
type Option func(*Issuer)

// Named makes discovery and tokens carry another issuer name, such as a real provider's.
// An identity for it must set discoveryURL or jwksURI, so that the name is never fetched.
func Named(name string) Option { return func(i *Issuer) { i.name = name } }

// WithTLS serves https under a certificate that only CABundle vouches for.
func WithTLS() Option { return func(i *Issuer) { i.tls = true } }

// New starts an issuer with one RS256 key. The caller closes it.
func New(options ...Option) *Issuer {
	i := &Issuer{}
	for _, option := range options {
		option(i)
	}
	i.Rotate()
	i.server = httptest.NewUnstartedServer(http.HandlerFunc(i.serve))
	i.URL = "http://" + i.server.Listener.Addr().String()
	if i.tls {
		i.URL = "https://" + i.server.Listener.Addr().String()
	}
	if i.name == "" {
		i.name = i.URL
	}
	if i.tls {
		i.server.StartTLS()
	} else {
		i.server.Start()
	}
	return i
}

// Start is New for an issuer that ends with the test.
func Start(t testing.TB, options ...Option) *Issuer {
	t.Helper()
	i := New(options...)
	t.Cleanup(i.Close)
	return i
}

// Close stops the server.
func (i *Issuer) Close() { i.server.Close() }

// Name is the iss of minted tokens.
func (i *Issuer) Name() string { return i.name }

// DiscoveryURL is the address of the discovery document.
func (i *Issuer) DiscoveryURL() string { return i.URL + "/.well-known/openid-configuration" }

// JWKSURI is the address of the key set.
func (i *Issuer) JWKSURI() string { return i.URL + "/jwks.json" }

// CABundle is the PEM certificate of an issuer started WithTLS.
func (i *Issuer) CABundle() string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: i.server.Certificate().Raw}))
}

// Down makes every request fail with 503 until Up. Minting still works.
func (i *Issuer) Down() { i.down.Store(true) }

// Up ends an outage.
func (i *Issuer) Up() { i.down.Store(false) }

// KeyFetches counts requests for the key set, failed ones included.
func (i *Issuer) KeyFetches() int { return int(i.fetches.Load()) }

func (i *Issuer) serve(w http.ResponseWriter, r *http.Request) {
	if r.URL.Path == "/jwks.json" {
		i.fetches.Add(1)
	}
	var document any
	switch {
	case i.down.Load():
		http.Error(w, "the issuer is down", http.StatusServiceUnavailable)
		return
	case r.URL.Path == "/jwks.json":
		document = i.keySet()
	case strings.HasSuffix(r.URL.Path, "/.well-known/openid-configuration"):
		// An issuer name may have a path, so that one server can stand for many issuers.
		document = map[string]any{
			"issuer":                                i.name + strings.TrimSuffix(r.URL.Path, "/.well-known/openid-configuration"),
			"jwks_uri":                              i.JWKSURI(),
			"response_types_supported":              []string{"id_token"},
			"subject_types_supported":               []string{"public"},
			"id_token_signing_alg_values_supported": Algorithms,
		}
	default:
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(document) // the client went away
}
