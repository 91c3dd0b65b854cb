package authority_test

import (
	"context"
	"crypto/rsa"
	"fmt"
	"net/netip"
	"sync"
	"testing"
	"time"

	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/credential"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/admin/wire"
	"tenantry.dev/tenantry/runtime/audit"
	"tenantry.dev/tenantry/runtime/authn"
	"tenantry.dev/tenantry/runtime/authority"
	"tenantry.dev/tenantry/runtime/authority/issued"
	"tenantry.dev/tenantry/runtime/authority/signing"
	"tenantry.dev/tenantry/runtime/authz"
	"tenantry.dev/tenantry/runtime/gate"
)

const (
	ownIssuer = "http://127.0.0.1:1"
	idpIssuer = "http://127.0.0.1:2"
	acme      = "id-acme"
	globex    = "id-globex"
)

const roles = `
roles:
- {name: viewer, permissions: ["plan:read"]}
- name: dispatcher
  inherits: [viewer]
  permissions: ["plan:solve"]
  grants: [{permissions: ["plan:delete"], when: "resource.owner == principal.subject"}]
- {name: approver, inherits: [dispatcher], permissions: ["plan:lock"], humanOnly: true}
- {name: planner, permissions: ["plan:*"], projectScoped: true}
- {name: reader, permissions: ["*:read"]}
- {name: minter, permissions: ["tenantry:tokens"]}
- {name: owner, permissions: ["*", "tenantry:*"]}
- {name: support, permissions: ["tenantry:impersonate", "plan:read"], platform: true}
- {name: root, permissions: ["*", "tenantry:*"], platform: true}
`

type keyPair struct {
	public  model.SigningKey
	private *rsa.PrivateKey
}

func (k keyPair) Sign(_ context.Context, _ *model.Snapshot, payload []byte, _ time.Time) (string, error) {
	return signing.Sign(k.public.ID, k.private, payload)
}

var testKey = sync.OnceValue(func() keyPair {
	public, private, err := signing.Generate()
	if err != nil {
		panic(err)
	}
	return keyPair{public, private}
})

// world is an authority on the real engine, with a model and a clock that the test changes.
type world struct {
	*authority.Authority
	t        testing.TB
	snap     *model.Snapshot
	now      time.Time
	records  []audit.Record
	auditErr error
	serial   int
}

func (w *world) Event(r audit.Record) error {
	w.records = append(w.records, r)
	return w.auditErr
}

func (w *world) Failure(r audit.Record) error { return w.Event(r) }

func newWorld(t testing.TB) *world {
	w := &world{t: t, snap: new(model.Snapshot), now: time.Now()}
	clock := func() time.Time { return w.now }
	authenticator := authn.New(authn.Options{})
	authenticator.Authority = issued.NewReader(ownIssuer)
	engine := &authz.Engine{Source: func(time.Time) *model.Snapshot { return w.snap }, Authenticator: authenticator, Now: clock}
	w.Authority = &authority.Authority{Issuer: ownIssuer, Engine: engine, Signer: testKey(), Audit: w}
	w.apply(model.Change{
		Tenants:     []model.Tenant{{ID: acme, Name: "acme"}, {ID: globex, Name: "globex"}},
		Identities:  []model.Identity{identity("acme", acme), identity("globex", globex), identity("staff", "")},
		Policies:    []model.Policy{policy(t, "roles", roles)},
		SigningKeys: []model.SigningKey{testKey().public},
	})
	return w
}

func identity(name, tenantID string) model.Identity {
	s := spec.Identity{Issuer: idpIssuer, Audiences: []string{"api"}, Match: &spec.Match{Claim: "tid", Value: name}, SharedRoles: true}
	s.Platform, s.Claims = tenantID == "", &spec.Claims{Projects: "projects"}
	return model.Identity{Name: name, TenantID: tenantID, Spec: s}
}

func policy(t testing.TB, name, text string) model.Policy {
	p := model.Policy{Name: "system/" + name}
	if err := yaml.UnmarshalStrict([]byte(text), &p.Spec); err != nil {
		t.Fatal(err)
	}
	if faults := model.ValidatePolicy(p.Spec); len(faults) > 0 {
		t.Fatal(faults)
	}
	return p
}

// apply changes the model, a moment after what came before and a moment before what comes next.
func (w *world) apply(change model.Change) {
	change.Revision = w.snap.Revision() + 1
	w.snap, w.now = w.snap.Apply(change), w.now.Add(time.Millisecond)
}

func (w *world) revoke(kind model.RevocationKind, scope, value string) {
	key := model.RevocationKey{Kind: kind, Scope: scope, Value: value}
	w.apply(model.Change{Revocations: []model.Revocation{{RevocationKey: key, Before: w.now}}})
}

type robot struct{ uid, secret, key string }

func (w *world) account(tenantID, name string, s spec.ServiceAccount) robot {
	r := robot{uid: tenantID + "-" + name, secret: credential.NewSecret()}
	r.key, s.APIKey = credential.NewAPIKey(r.uid), true
	w.apply(model.Change{Accounts: []model.Account{{UID: r.uid, TenantID: tenantID, Name: name, Spec: s, Credentials: []model.Credential{
		{Kind: model.ClientSecret, Hash: credential.Hash(r.secret), Created: w.now},
		{Kind: model.APIKey, Hash: credential.Hash(r.key), Created: w.now},
	}}}})
	return r
}

func (w *world) edit(uid string, change func(*model.Account)) {
	account := *w.snap.Account(uid)
	change(&account)
	w.apply(model.Change{Accounts: []model.Account{account}})
}

// bearer is a credential: a token of ours, an API key, or the claims of an outside token.
type bearer struct {
	token, key string
	claims     map[string]any
}

func (w *world) person(subject string, tenants any, roles ...string) bearer {
	w.serial++
	return bearer{claims: map[string]any{
		"iss": idpIssuer, "aud": "api", "sub": subject, "tid": tenants, "roles": roles, "mfa": true, "jti": fmt.Sprint("outside-", w.serial),
		"iat": w.now.Unix(), "exp": w.now.Add(2 * time.Hour).Unix(),
	}}
}

func (w *world) call(b bearer) *gate.Call {
	r := authz.Request{Token: b.token, APIKey: b.key, IP: netip.MustParseAddr("10.0.0.1")}
	if b.claims != nil {
		r.Caller, r.Fault = authn.FromClaims(w.snap, b.claims, w.now)
	}
	return &gate.Call{Request: r}
}

func (w *world) decide(b bearer, ask authz.Request) *authz.Decision {
	r, d := w.call(b).Request, new(authz.Decision)
	r.Ask, r.Tenant, r.Permission, r.Project, r.Platform, r.Resource = authz.AskPermission, ask.Tenant, ask.Permission, ask.Project, ask.Platform, ask.Resource
	w.Engine.Decide(w.t.Context(), &r, d)
	return d
}

// expect checks the code of a decision, which is empty for an allow.
func (w *world) expect(b bearer, permission string, want model.Code) *authz.Decision {
	w.t.Helper()
	d := w.decide(b, authz.Request{Permission: permission})
	if d.Code != want {
		w.t.Fatalf("%s: got %q (%s), want %q", permission, d.Code, d.Detail, want)
	}
	return d
}

func (w *world) must(token wire.Token, err error) bearer {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
	return bearer{token: token.AccessToken}
}

func (w *world) delegate(b bearer, to string, n wire.Narrowing) (wire.Token, error) {
	return w.Delegate(w.t.Context(), w.call(b), wire.Delegation{To: to, Narrowing: n})
}

func (w *world) service(b bearer, account string, n wire.Narrowing) (wire.Token, error) {
	return w.Service(w.t.Context(), w.call(b), wire.ServiceToken{Account: account, Narrowing: n})
}

func (w *world) impersonate(b bearer, in wire.Impersonation) (wire.Token, error) {
	return w.Impersonate(w.t.Context(), w.call(b), in)
}

func codeOf(_ wire.Token, err error) model.Code {
	refusal, _ := gate.Refusal(err)
	return refusal.Code
}

func scopes(texts ...string) wire.Narrowing { return wire.Narrowing{Scopes: texts} }

var everything wire.Narrowing
