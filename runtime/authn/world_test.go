package authn_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authn"
	"tenantry.dev/tenantry/runtime/authn/jwks"
)

type claims = issuer.Claims

// world is an authenticator with a model, an issuer and a clock that a test moves.
type world struct {
	testing.TB
	*authn.Authenticator
	idp   *issuer.Issuer
	snap  *model.Snapshot
	ahead atomic.Int64
}

func newWorld(t testing.TB, options ...issuer.Option) *world {
	w := &world{TB: t, idp: issuer.Start(t, options...), snap: &model.Snapshot{}}
	started := time.Now()
	w.ahead.Store(started.UnixNano())
	w.Authenticator = authn.New(authn.Options{Keys: jwks.Options{Now: w.now, Timeout: time.Minute}})
	return w
}

func (w *world) now() time.Time          { return time.Unix(0, w.ahead.Load()) }
func (w *world) advance(d time.Duration) { w.ahead.Add(int64(d)) }

// trust puts a valid identity in the model. Its tenant's id is "id-" and the tenant's name. The issuer and the
// audience default to the test issuer's, and $URL is that issuer's address.
func (w *world) trust(name, text string) {
	w.Helper()
	s := spec.Identity{Issuer: w.idp.Name(), Audiences: []string{issuer.Audience}}
	if err := yaml.UnmarshalStrict([]byte("{"+strings.ReplaceAll(text, "$URL", w.idp.URL)+"}"), &s); err != nil {
		w.Fatal(err)
	}
	if faults := model.ValidateIdentity(s, false); len(faults) > 0 {
		w.Fatal(faults)
	}
	identity := model.Identity{Name: name, Spec: s}
	if !s.Platform {
		identity.TenantID = "id-" + s.Tenant
	}
	next := w.snap.Apply(model.Change{Identities: []model.Identity{identity}})
	// Providers' real names are only ever compared.
	if keys := next.Identity(name).Keys; !strings.Contains(keys.JWKSURI+keys.DiscoveryURL, "://127.0.0.1:") {
		w.Fatalf("the keys of %s are not on loopback", name)
	}
	w.snap = next
}

func (w *world) read(token string) (*model.Caller, model.Refusal) {
	return w.Authenticate(context.Background(), w.snap, token, "", w.now())
}

// expect reads a token twice, since the second answer comes from the cache.
func (w *world) expect(token, want string) {
	w.Helper()
	for range 2 {
		caller, refusal := w.read(token)
		code, detail, _ := strings.Cut(want, ": ")
		if got := describe(caller, refusal); got != code || !strings.Contains(refusal.Detail, detail) {
			w.Fatalf("got  %s (%s)\nwant %s", got, refusal.Detail, want)
		}
	}
}

// describe gives a refusal's code, or the memberships on one line.
func describe(caller *model.Caller, refusal model.Refusal) string {
	if refusal.Refused() {
		return string(refusal.Code)
	}
	var parts []string
	for _, m := range caller.Memberships {
		text := fmt.Sprintf("%s/%s%v", m.TenantID, m.Subject, m.Roles)
		for _, extra := range []struct {
			when bool
			text string
		}{
			{len(m.Projects) > 0, fmt.Sprint("projects", m.Projects)},
			{len(m.Granted) > 0, fmt.Sprint("granted", m.Granted)},
			{m.Limits != nil, fmt.Sprint("limits", m.Limits)},
			{m.Machine, "machine"},
			{m.MFA, "mfa"},
		} {
			if extra.when {
				text += " " + extra.text
			}
		}
		parts = append(parts, text)
	}
	if caller.ActiveTenant != "" {
		parts = append(parts, "active "+caller.ActiveTenant)
	}
	return strings.Join(parts, "; ")
}

// row is a token, as changes to a base, and what it must read as.
type row struct{ name, changes, want string }

func (w *world) table(t *testing.T, base string, rows ...row) {
	t.Helper()
	for _, r := range rows {
		t.Run(r.name, func(sub *testing.T) {
			w.TB = sub
			defer func() { w.TB = t }()
			w.expect(w.idp.Mint(parse(sub, base, r.changes)), r.want)
		})
	}
}

// parse lays YAML mappings over each other.
func parse(t testing.TB, layers ...string) claims {
	merged := claims{}
	for _, layer := range layers {
		var c claims
		if err := yaml.Unmarshal([]byte("{"+layer+"}"), &c); err != nil {
			t.Fatal(err)
		}
		for name, value := range c {
			merged[name] = value
		}
	}
	return merged
}
