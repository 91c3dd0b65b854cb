package login

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"

	"tenantry.dev/tenantry/runtime/authn"
)

func TestCodeFlow(t *testing.T) {
	s := newSite(t)
	token := s.login()
	api := s.provider.Verifier(&oidc.Config{ClientID: "api://test"})
	access, err := api.Verify(t.Context(), token.AccessToken)
	must(t, err)
	if lifetime := access.Expiry.Sub(access.IssuedAt); lifetime > accessLifetime || lifetime < accessLifetime-time.Minute {
		t.Errorf("the access token lasts %s", lifetime)
	}
	c := authn.Claims(token.AccessToken)
	if got := fmt.Sprintln(c["sub"], c["tid"], c["roles"], c["amr"], c["scope"], c["auth_time"] != nil); got != "alice a [viewer] [pwd] <nil> true\n" {
		t.Errorf("claims: %s", got)
	}
	rawID := token.Extra("id_token").(string)
	id, err := s.provider.Verifier(&oidc.Config{ClientID: CLIClient}).Verify(t.Context(), rawID)
	must(t, err)
	must(t, id.VerifyAccessToken(token.AccessToken))
	if _, err := api.Verify(t.Context(), rawID); err == nil || id.Nonce != "no" {
		t.Errorf("the ID token opens the API, or has the nonce %q", id.Nonce)
	}
	s.expect(s.send("/userinfo", nil, "Authorization", "Bearer "+token.AccessToken), http.StatusOK, "a@acme.example")
	s.expect(s.send("/userinfo", nil, "Authorization", "Bearer "+rawID), http.StatusUnauthorized, "invalid_token")

	stored := s.query(`SELECT concat((SELECT json_agg(t) FROM tenantry.login_flows t), (SELECT json_agg(t) FROM tenantry.login_sessions t),
		(SELECT string_agg(encode(token_hash, 'escape'), '') FROM tenantry.login_refresh_tokens), (SELECT json_agg(t) FROM tenantry.audit_outbox t))`)
	if strings.Contains(stored, token.RefreshToken) || strings.Contains(stored, password) || !strings.Contains(stored, "login.succeeded") {
		t.Errorf("the database holds a secret, or no record of the login: %s", stored)
	}
}

func TestCodeWorksOnceForItsOwner(t *testing.T) {
	s := newSite(t)
	code := s.code()
	_, err := s.cli.Exchange(t.Context(), code, oauth2.VerifierOption(verifier+"x"))
	s.expectError(err, "invalid_grant")
	_, err = s.cli.Exchange(t.Context(), code)
	s.expectError(err, "code_verifier")
	other := s.cli
	other.ClientID = ConsoleClient
	_, err = other.Exchange(t.Context(), code, oauth2.VerifierOption(verifier))
	s.expectError(err, "invalid_grant")

	token, err := s.exchange(code)
	must(t, err)
	_, err = s.exchange(code)
	s.expectError(err, "invalid_grant")
	_, err = s.refresh(token)
	s.expectError(err, "invalid_grant")

	late := s.code()
	s.advance(codeLifetime + time.Second)
	_, err = s.exchange(late)
	s.expectError(err, "invalid_grant")
}

func TestAuthorizeRefusals(t *testing.T) {
	s := newSite(t)
	for _, c := range []struct {
		name, value string
		status      int
		text        string
	}{
		{"client_id", "nobody", http.StatusBadRequest, "not known"},
		{"redirect_uri", "https://stranger.example/callback", http.StatusBadRequest, "not known"},
		{"redirect_uri", "http://127.0.0.1:1/elsewhere", http.StatusBadRequest, "not known"},
		{"code_challenge", "", http.StatusSeeOther, "PKCE"},
		{"code_challenge_method", "plain", http.StatusSeeOther, "PKCE"},
		{"response_type", "id_token token", http.StatusSeeOther, "error="},
		{"prompt", "none", http.StatusSeeOther, "login_required"},
		{"nonce", strings.Repeat("n", 3000), http.StatusSeeOther, "2048"},
		{"state", "a\x00b", http.StatusFound, "ticket="},
	} {
		address, err := url.Parse(s.cli.AuthCodeURL("st", oauth2.S256ChallengeOption(verifier), oauth2.SetAuthURLParam(c.name, c.value)))
		must(t, err)
		s.expect(s.send(address.String(), nil), c.status, c.text)
	}
}

func TestSignInPage(t *testing.T) {
	s := newSite(t)
	ticket := s.ticket(s.cli)
	credentials := form("ticket", ticket, "user", "alice", "password", password)
	s.expect(s.send("/sign-in", form("ticket", ticket, "user", `"><script>`)), http.StatusUnauthorized, "&#34;&gt;&lt;script&gt;")
	s.expect(s.send("/sign-in", credentials, "Sec-Fetch-Site", "cross-site"), http.StatusForbidden, "another site")
	s.expect(s.send("/sign-in", credentials), http.StatusSeeOther, "state=st")
	s.expect(s.send("/sign-in", credentials), http.StatusBadRequest, "already finished")
	ticket = s.ticket(s.cli)
	s.advance(flowLifetime + time.Second)
	s.expect(s.send("/sign-in?ticket="+ticket, nil), http.StatusBadRequest, "expired")
}

func TestClientWithASecret(t *testing.T) {
	s := newSite(t)
	shop := oauth2.Config{ClientID: "shop", Endpoint: s.provider.Endpoint(), RedirectURL: "https://shop.example/back", Scopes: []string{"openid"}}
	ticket := s.ticket(shop)
	s.expect(s.send("/sign-in?ticket="+ticket, nil), http.StatusOK, "&lt;b&gt;Shop")
	code := s.send("/sign-in", form("ticket", ticket, "user", "alice", "password", password)).location.Query().Get("code")
	for _, shop.ClientSecret = range []string{"", "wrong"} {
		_, err := shop.Exchange(t.Context(), code, oauth2.VerifierOption(verifier))
		s.expectError(err, "invalid_client")
	}
	shop.ClientSecret = password
	token, err := shop.Exchange(t.Context(), code, oauth2.VerifierOption(verifier))
	must(t, err)
	if token.RefreshToken != "" {
		t.Error("a refresh token came without offline_access")
	}
	logout := "/logout?id_token_hint=" + token.Extra("id_token").(string) + "&post_logout_redirect_uri="
	s.expect(s.send(logout+"https://stranger.example/", nil), http.StatusBadRequest, "not valid")
	s.expect(s.send(logout+"https://shop.example/bye", nil), http.StatusSeeOther, "https://shop.example/bye")
	s.expect(s.send("/userinfo", nil, "Authorization", "Bearer "+token.AccessToken), http.StatusUnauthorized, "")
}

func TestTokenEndpointRefusesOtherWaysIn(t *testing.T) {
	s := newSite(t)
	assertion := s.login().AccessToken
	for _, grant := range []string{"", "password", "client_credentials"} {
		s.expect(s.send("/token", form("grant_type", grant, "client_id", CLIClient)), http.StatusBadRequest, "unsupported_grant_type")
	}
	for _, path := range []string{"/token", "/revoke", "/device_authorization"} {
		a := s.send(path, form("grant_type", "refresh_token", "refresh_token", "x", "token", "x", "client_assertion", assertion,
			"client_assertion_type", "urn:ietf:params:oauth:client-assertion-type:jwt-bearer"))
		if a.status/100 != 4 {
			t.Errorf("%s with a client assertion: %d %s", path, a.status, a.body)
		}
		s.expect(s.send(path, form("pad", strings.Repeat("x", maxFormBytes))), http.StatusBadRequest, "16 KiB")
	}
}
