package console_test

import (
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"sync"

	"golang.org/x/oauth2"

	"tenantry.dev/tenantry/hack/stack/issuer"
)

const clientID, clientSecret = "console", "s3cret"

// identityProvider stands in for an outside one. It insists on PKCE and the client's secret, and takes each code and
// refresh token once.
type identityProvider struct {
	// url is on localhost, which to a browser is another site than the console's 127.0.0.1.
	url  string
	keys *issuer.Issuer

	mu sync.Mutex
	// visitor is who sits at the browser.
	visitor login
	grants  map[string]*login
	// refreshes and reuses count by subject.
	refreshes, reuses map[any]int
}

type login struct {
	claims issuer.Claims
	// id overrides claims of the ID token, and firstLife the life of the first access token, in seconds.
	id        issuer.Claims
	firstLife int

	request url.Values
	spent   bool
}

func newIdentityProvider(keys *issuer.Issuer) *identityProvider {
	p := &identityProvider{keys: keys, grants: map[string]*login{}, refreshes: map[any]int{}, reuses: map[any]int{}}
	p.url = strings.Replace(httptest.NewServer(p).URL, "127.0.0.1", "localhost", 1)
	return p
}

// approve gives the callback for an authorization request.
func (p *identityProvider) approve(request url.Values, l login) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	code := rand.Text()
	l.request = request
	p.grants[code] = &l
	return request.Get("redirect_uri") + "?" + url.Values{"code": {code}, "state": {request.Get("state")}}.Encode()
}

func (p *identityProvider) locked(use func()) {
	p.mu.Lock()
	defer p.mu.Unlock()
	use()
}

func (p *identityProvider) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var answer map[string]any
	w.Header().Set("Content-Type", "application/json")
	switch r.URL.Path {
	case "/authorize":
		var visitor login
		p.locked(func() { visitor = p.visitor })
		w.Header().Set("Content-Type", "text/html")
		_, _ = w.Write([]byte(`<h1>Example ID</h1><a href="` + p.approve(r.URL.Query(), visitor) + `">Approve</a>`))
		return
	case "/token":
		if p.locked(func() { answer = p.token(r) }); answer == nil {
			w.WriteHeader(http.StatusBadRequest)
			answer = map[string]any{"error": "invalid_grant"}
		}
	default:
		answer = map[string]any{"issuer": p.url, "authorization_endpoint": p.url + "/authorize", "token_endpoint": p.url + "/token", "jwks_uri": p.keys.JWKSURI()}
	}
	_ = json.NewEncoder(w).Encode(answer)
}

func (p *identityProvider) token(r *http.Request) map[string]any {
	l, life := p.grants[r.FormValue("code")+r.FormValue("refresh_token")], 3600
	switch id, secret, _ := r.BasicAuth(); {
	case l == nil || id != clientID || secret != clientSecret:
		return nil
	case l.spent:
		p.reuses[l.claims["sub"]]++
		return nil
	case r.FormValue("grant_type") == "refresh_token":
		p.refreshes[l.claims["sub"]]++
	case oauth2.S256ChallengeFromVerifier(r.FormValue("code_verifier")) != l.request.Get("code_challenge"):
		return nil
	case l.firstLife > 0:
		life = l.firstLife
	}
	refresh := "refresh-" + rand.Text()
	p.grants[refresh], l.spent = new(*l), true
	id := issuer.Claims{"iss": p.url, "aud": clientID, "sub": l.claims["sub"], "nonce": l.request.Get("nonce")}
	maps.Copy(id, l.id)
	return map[string]any{"access_token": p.keys.Mint(l.claims), "id_token": p.keys.Mint(id), "refresh_token": refresh, "token_type": "Bearer", "expires_in": life}
}
