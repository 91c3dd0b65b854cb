package provider

import (
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"net/url"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack/issuer"
)

// logIn runs a login at a provider whose discovery document and ID token a test may change. $URL is its address.
func logIn(t *testing.T, p *Provider, document map[string]string, id issuer.Claims) (request url.Values, access string, err error) {
	keys := issuer.Start(t)
	var server *httptest.Server
	server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		answer := map[string]string{"issuer": p.Issuer, "authorization_endpoint": "$URL/authorize", "token_endpoint": "$URL/token", "jwks_uri": keys.JWKSURI()}
		for name, value := range document {
			answer[name] = value
		}
		if r.URL.Path == "/token" {
			answer = map[string]string{"access_token": "opaque", "id_token": keys.Mint(id)}
		}
		text, _ := json.Marshal(answer)
		w.Header().Set("Content-Type", "application/json")
		_, _ = w.Write([]byte(strings.ReplaceAll(string(text), "$URL", server.URL)))
	}))
	defer server.Close()
	p.Issuer, p.ClientID, p.Client = server.URL+"/organizations/v2.0", "console", server.Client()
	address, flow, err := p.Begin(t.Context(), true)
	if err != nil {
		return nil, "", err
	}
	id["aud"], id["nonce"], id["iss"] = p.ClientID, flow.Nonce, server.URL+id["iss"].(string)
	request, _ = url.ParseQuery(address[strings.Index(address, "?")+1:])
	tokens, err := p.Finish(t.Context(), flow, "code")
	return request, tokens.Access, err
}

func TestAnIssuerOfManyDirectoriesMustNameTheTokensOwn(t *testing.T) {
	document := map[string]string{"issuer": "$URL/{tenantid}/v2.0"}
	if _, _, err := logIn(t, &Provider{}, document, issuer.Claims{"iss": "/one/v2.0", "tid": "one"}); err != nil {
		t.Error(err)
	}
	if _, _, err := logIn(t, &Provider{}, document, issuer.Claims{"iss": "/one/v2.0", "tid": "two"}); err == nil {
		t.Error("a token of one directory passed as another's")
	}
}

func TestADiscoveryDocumentIsChecked(t *testing.T) {
	for field, wrong := range map[string]string{"issuer": "$URL/another", "token_endpoint": "", "authorization_endpoint": "http://plain.example/authorize"} {
		_, _, err := logIn(t, &Provider{}, map[string]string{field: wrong}, issuer.Claims{"iss": "/organizations/v2.0"})
		if err == nil || !strings.Contains(err.Error(), "discovery") || !strings.Contains(err.Error(), field) {
			t.Errorf("%s %q: %v", field, wrong, err)
		}
	}
}

func TestSettingsReachTheProvider(t *testing.T) {
	request, access, err := logIn(t, &Provider{Audience: "api://test", UseIDToken: true}, nil, issuer.Claims{"iss": "/organizations/v2.0"})
	if err != nil || request.Get("audience") != "api://test" || request.Get("prompt") != "login" || !strings.HasPrefix(access, "eyJ") {
		t.Errorf("asked %v, and kept %q: %v", request, access, err)
	}
}
