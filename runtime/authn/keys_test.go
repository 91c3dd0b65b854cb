package authn_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authn"
	"tenantry.dev/tenantry/runtime/authn/jwks"
)

func (w *world) eventually(token, want string) {
	w.Helper()
	proc.Eventually(w.TB, func() error {
		if got := describe(w.read(token)); got != want {
			return fmt.Errorf("got %s, want %s", got, want)
		}
		return nil
	})
}

func (w *world) expectFetches(want int) {
	w.Helper()
	if got := w.idp.KeyFetches(); got != want {
		w.Fatalf("%d fetches of the key set, want %d", got, want)
	}
}

func (w *world) awaitHealth(name string, keys int, problem string) {
	w.Helper()
	proc.Eventually(w.TB, func() error {
		got := w.KeyHealth(w.snap.Identity(name))
		if got.Keys != keys || !strings.Contains(got.Problem, problem) || (problem == "") != (got.Problem == "") {
			return fmt.Errorf("health is %+v", got)
		}
		return nil
	})
}

func TestRotationIsFollowedWithACooldown(t *testing.T) {
	w := acmeWorld(t)
	old := w.idp.Mint(nil)
	w.expect(old, alice)
	w.expect(w.idp.Mint(nil)+"AAAA", "TOKEN_INVALID: signature")
	w.expectFetches(1)

	w.expect(w.idp.Rotate().Mint(nil), alice)
	w.expect(old, alice)
	w.expectFetches(2)

	next := w.idp.AddKey("ES256").Mint(nil)
	w.expect(next, "TOKEN_INVALID: does not publish")
	w.expectFetches(2)
	w.advance(jwks.DefaultCooldown)
	w.expect(next, alice)
	w.expectFetches(3)
}

func TestManyFirstRequestsFetchOnce(t *testing.T) {
	w := newWorld(t)
	w.trust("by-discovery", `tenant: acme, match: {value: a}`)
	w.trust("by-address", `tenant: acme, match: {value: b}, jwksURI: "$URL/jwks.json"`)
	var requests sync.WaitGroup
	for i := range 20 {
		token := w.idp.Mint(claims{"tid": "ab"[i%2 : i%2+1]})
		requests.Go(func() {
			if got := describe(w.read(token)); got != alice {
				t.Error(got)
			}
		})
	}
	requests.Wait()
	w.expectFetches(1)
}

func TestWithdrawnKeyEndsCachedTokens(t *testing.T) {
	w := acmeWorld(t)
	key, token := w.idp.CurrentKey(), w.idp.Mint(nil)
	w.expect(token, alice)
	w.idp.Withdraw(key)
	// The clock stands still, so only the change of keys can reach the cached token.
	w.expect(w.idp.AddKey("EdDSA").Mint(nil), alice)
	w.expect(token, "TOKEN_INVALID: does not publish")
}

func TestKeysRefreshOnTime(t *testing.T) {
	w := acmeWorld(t)
	key, token := w.idp.CurrentKey(), w.idp.Mint(nil)
	w.expect(token, alice)
	w.idp.Withdraw(key)
	w.idp.AddKey("RS256").SetFields(map[string]any{"kid": key.ID})
	w.advance(jwks.DefaultRefresh)
	w.eventually(token, "TOKEN_INVALID")
}

func TestRunLoadsAndRefreshesWithoutTraffic(t *testing.T) {
	w := acmeWorld(t)
	var running sync.WaitGroup
	t.Cleanup(running.Wait)
	running.Go(func() { w.Run(t.Context(), func() *model.Snapshot { return w.snap }) })
	w.awaitHealth("acme", 1, "")
	token := w.idp.Mint(nil)
	w.expect(token, alice)
	w.idp.Withdraw(w.idp.CurrentKey())
	w.advance(jwks.DefaultRefresh)
	w.awaitHealth("acme", 0, "no usable signing key")
	w.expect(token, "TOKEN_INVALID")
}

func TestOutage(t *testing.T) {
	w := acmeWorld(t)
	w.idp.Down()
	token := w.idp.Mint(nil)
	w.expect(token, "UNAVAILABLE")
	w.awaitHealth("acme", 0, "status 503")

	w.idp.Up()
	w.advance(time.Second)
	w.expect(token, alice)

	w.idp.Down()
	w.advance(3 * jwks.DefaultRefresh)
	w.expect(token, alice)
	w.awaitHealth("acme", 1, "status 503")
	w.expect(w.idp.Mint(nil), alice)

	w.idp.Up()
	proc.Eventually(t, func() error {
		w.advance(time.Second)
		w.expect(w.idp.Mint(nil), alice)
		if health := w.KeyHealth(w.snap.Identity("acme")); health.Problem != "" {
			return errors.New(health.Problem)
		}
		return nil
	})
}

func TestBadKeysDoNotSpoilTheSet(t *testing.T) {
	w := acmeWorld(t)
	for _, key := range []string{`7`, `null`, `{}`, `{"kty":"RSA","n":"!"}`, `{"kty":"AKP","alg":"ML-DSA-44"}`, `{"kty":"RSA","e":"AQAB","n":"` + encode([]byte(strings.Repeat("\xc3", 128))) + `"}`} {
		w.idp.Publish(key)
	}
	w.idp.AddKey("ES256").SetFields(map[string]any{"key_ops": []string{"deriveKey"}})
	w.expect(w.idp.Mint(nil), alice)
	w.awaitHealth("acme", 1, "")
}

func TestBadDocuments(t *testing.T) {
	w := newWorld(t)
	discovery := func(issuer, keys string) http.HandlerFunc {
		return func(out http.ResponseWriter, _ *http.Request) {
			_, _ = fmt.Fprintf(out, `{"issuer":%q,"jwks_uri":%q}`, issuer, keys)
		}
	}
	for problem, handler := range map[string]http.Handler{
		"spec.issuer must be exactly": discovery("https://other.example", w.idp.JWKSURI()),
		"not an http or https URL":    discovery(w.idp.URL, "/jwks.json"),
		"not a JSON key set":          discovery(w.idp.URL, w.idp.DiscoveryURL()),
		"not a discovery document":    discovery("", ""),
		"larger than 1 MiB":           discovery(strings.Repeat("x", 1<<20), w.idp.JWKSURI()),
		"redirects are not followed":  http.RedirectHandler(w.idp.DiscoveryURL(), http.StatusFound),
	} {
		server := httptest.NewServer(handler)
		t.Cleanup(server.Close)
		w.trust("acme", `tenant: acme, discoveryURL: `+strconv.Quote(server.URL))
		w.expect(w.idp.Mint(nil), "UNAVAILABLE")
		w.awaitHealth("acme", 0, problem)
	}
}

func TestSilentIssuerTimesOut(t *testing.T) {
	w := newWorld(t)
	w.Authenticator = authn.New(authn.Options{Keys: jwks.Options{Now: w.now, Timeout: 50 * time.Millisecond}})
	server := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	t.Cleanup(server.Close)
	w.trust("acme", `tenant: acme, jwksURI: `+strconv.Quote(server.URL))
	w.expect(w.idp.Mint(nil), "UNAVAILABLE")
}

type sink struct {
	lines []string
	err   error
}

func (s *sink) RecordKeyHealth(_ context.Context, identities []string, health authn.KeyHealth) error {
	s.lines = append(s.lines, fmt.Sprint(identities, health.Keys))
	return s.err
}

func (s *sink) RecordUse(_ context.Context, used map[string]time.Time) error {
	for name := range used {
		s.lines = append(s.lines, name+" used")
	}
	return s.err
}

func TestReporterSaysOnlyWhatIsNew(t *testing.T) {
	w, to := acmeWorld(t), &sink{}
	w.trust("idle", `tenant: globex, issuer: `+strconv.Quote(issuer.Start(t).URL))
	reporter := authn.Reporter{From: w.Authenticator, To: to}
	report := func(want string) {
		t.Helper()
		to.lines = nil
		if err := reporter.Report(t.Context(), w.snap); !errors.Is(err, to.err) || strings.Join(to.lines, ", ") != want {
			t.Fatalf("reported %q (%v), want %q", to.lines, err, want)
		}
	}
	report("")
	w.expect(w.idp.Mint(nil), alice)
	to.err = errors.New("the database is down")
	report("[acme] 1")
	to.err = nil
	report("[acme] 1, acme used")
	w.expect(w.idp.Mint(nil), alice)
	report("")
	w.advance(5 * time.Minute)
	report("[acme] 1, acme used")
}
