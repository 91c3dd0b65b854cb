package login

import (
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/oauth2"

	"tenantry.dev/tenantry/runtime/authn"
)

func TestLockout(t *testing.T) {
	s := newSite(t)
	for range 2 {
		s.expect(s.signIn("alice", "wrong"), http.StatusUnauthorized, "is wrong")
	}
	s.expect(s.signIn("alice", password), http.StatusSeeOther, "code=")
	// A stranger's name and a disabled user's behave like any other.
	for name, guess := range map[string]string{"alice": "wrong", "typed-password": password, "carol": password} {
		for range 3 {
			s.expect(s.signIn(name, guess), http.StatusUnauthorized, "is wrong")
		}
		s.expect(s.signIn(name, password), http.StatusTooManyRequests, "Too many attempts")
	}
	s.advance(10 * time.Minute)
	s.expect(s.signIn("alice", password), http.StatusTooManyRequests, "Too many attempts")
	s.advance(5 * time.Minute)
	s.expect(s.signIn("alice", password), http.StatusSeeOther, "code=")
	if events := s.query(`SELECT json_agg(event)::text FROM tenantry.audit_outbox`); strings.Count(events, "login.locked") != 3 || strings.Contains(events, "typed-password") {
		t.Errorf("events: %s", events)
	}
	if refusals := s.query(`SELECT count(*)::text FROM tenantry.audit_outbox WHERE event ->> 'effect' = 'deny'`); refusals != "11" {
		t.Errorf("%s of the 11 failures are recorded as refusals", refusals)
	}
}

func TestOneTimeCode(t *testing.T) {
	secret := decodeTOTPSecret(totpSecret)
	// The SHA-1 vectors of RFC 6238, cut to six digits.
	if got := totpCode(secret, time.Unix(59, 0)) + totpCode(secret, time.Unix(1111111109, 0)); got != "287082081804" {
		t.Fatal(got)
	}
	frozen := time.Now()
	s := newSite(t, func(o *Options) { o.Now = func() time.Time { return frozen } })
	s.expect(s.signIn("bob", password), http.StatusUnauthorized, "one-time code")
	s.expect(s.signIn("bob", password, "otp", totpCode(secret, frozen.Add(-2*totpStep))), http.StatusUnauthorized, "is wrong")
	passed := s.signIn("bob", password, "otp", totpCode(secret, frozen))
	s.expect(passed, http.StatusSeeOther, "code=")
	s.expect(s.signIn("bob", password, "otp", totpCode(secret, frozen)), http.StatusUnauthorized, "is wrong")
	token, err := s.cli.Exchange(t.Context(), passed.location.Query().Get("code"), oauth2.VerifierOption(verifier))
	must(t, err)
	if amr := fmt.Sprint(authn.Claims(token.AccessToken)["amr"]); amr != "[pwd otp mfa]" {
		t.Errorf("amr is %s", amr)
	}
}

func TestScriptTokenInDevelopment(t *testing.T) {
	s := newSite(t)
	s.expect(s.send("/dev/token", form("user", "alice", "password", "wrong")), http.StatusUnauthorized, "invalid_grant")
	if c := authn.Claims(s.send("/dev/token", form("user", "alice", "password", password)).body); c["tid"] != "a" {
		t.Errorf("claims: %v", c)
	}
}

func TestNoScriptTokenOutsideDevelopment(t *testing.T) {
	s := newSite(t, func(o *Options) {
		o.Development = false
		must(t, os.WriteFile(o.UsersFile, []byte("users: []"), 0o600))
	})
	s.expect(s.send("/dev/token", form("user", "alice", "password", password)), http.StatusNotFound, "")
	o := s.replicas[0].options
	o.PublicURL = "http://auth.example.com"
	_, err := New(o)
	s.expectError(err, "https")
}
