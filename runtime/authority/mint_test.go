package authority_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/admin/wire"
	"tenantry.dev/tenantry/runtime/authn"
	"tenantry.dev/tenantry/runtime/authz"
)

func TestDelegatedTokenIsThePersonAsAMachine(t *testing.T) {
	w := newWorld(t)
	w.account(acme, "ci", spec.ServiceAccount{Roles: []string{"owner"}})
	token := w.must(w.delegate(w.person("alice", "acme", "approver", "viewer"), "sa:acme:ci", everything))

	w.expect(token, "plan:read", "")
	d := w.expect(token, "plan:lock", model.AppTokenNotAllowed)
	if p := d.Principal; p.Subject != "alice" || p.ActorHeader != "sa:acme:ci" || p.MFA || !d.Caller.AuthTime.IsZero() {
		t.Errorf("principal: %+v", p.Membership)
	}
	if claims := authn.Claims(token.token); claims["sub"] != "alice" || claims["act"].(map[string]any)["sub"] != "sa:acme:ci" {
		t.Errorf("claims: %v", claims)
	}
}

func TestRefusals(t *testing.T) {
	w := newWorld(t)
	w.account(acme, "ci", spec.ServiceAccount{Roles: []string{"dispatcher"}})
	w.account(acme, "idle", spec.ServiceAccount{})
	w.account(acme, "off", spec.ServiceAccount{Roles: []string{"viewer"}, Disabled: true})
	w.account(globex, "ci", spec.ServiceAccount{Roles: []string{"viewer"}})
	viewer, minter, owner := w.person("v", "acme", "viewer"), w.person("m", "acme", "viewer", "minter"), w.person("o", "acme", "owner")
	planner, support, noMFA := w.person("p", "acme", "planner"), w.person("s", "staff", "support"), w.person("s", "staff", "root")
	planner.claims["projects"], noMFA.claims["mfa"] = []string{"web"}, false
	inside := w.must(w.impersonate(w.person("s", "staff", "root"), wire.Impersonation{Tenant: "acme", Reason: "r"}))
	expired := w.person("v", "acme", "viewer")
	expired.claims["iat"], expired.claims["exp"] = w.now.Unix()-100, w.now.Unix()-10
	enter := func(b bearer, in wire.Impersonation) model.Code { return codeOf(w.impersonate(b, in)) }

	for name, c := range map[string]struct{ got, want model.Code }{
		"mint without the permission":     {codeOf(w.service(viewer, "ci", everything)), model.InsufficientRole},
		"mint what the caller lacks":      {codeOf(w.service(minter, "ci", scopes("plan:read", "plan:solve"))), model.InsufficientRole},
		"mint what the account lacks":     {codeOf(w.service(owner, "ci", scopes("plan:read", "plan:lock"))), model.InsufficientRole},
		"mint a token that holds nothing": {codeOf(w.service(owner, "idle", everything)), model.InsufficientRole},
		"mint for another tenant":         {codeOf(w.service(owner, "sa:globex:ci", everything)), model.NotFound},
		"mint for no account":             {codeOf(w.service(owner, "", everything)), model.BadRequest},
		"mint for an unknown account":     {codeOf(w.service(owner, "nobody", everything)), model.NotFound},
		"mint for a disabled account":     {codeOf(w.service(owner, "off", everything)), model.Conflict},
		"mint while impersonating":        {codeOf(w.service(inside, "ci", everything)), model.PlatformPrincipal},
		"delegate a wider pattern":        {codeOf(w.delegate(viewer, "ci", scopes("plan:*"))), model.InsufficientRole},
		"delegate another project":        {codeOf(w.delegate(planner, "ci", wire.Narrowing{Projects: []string{"web", "app"}})), model.InsufficientRole},
		"delegate a scope of another":     {codeOf(w.delegate(planner, "ci", scopes("plan:read", "plan:read#tenant/acme/project/app"))), model.InsufficientRole},
		"delegate another tenant's scope": {codeOf(w.delegate(viewer, "ci", scopes("plan:read", "plan:read#tenant/globex"))), model.InsufficientRole},
		"delegate an empty list":          {codeOf(w.delegate(viewer, "ci", wire.Narrowing{Scopes: []string{}})), model.BadRequest},
		"delegate a malformed scope":      {codeOf(w.delegate(viewer, "ci", scopes("read"))), model.BadRequest},
		"delegate for negative time":      {codeOf(w.delegate(viewer, "ci", wire.Narrowing{TTL: "-1h"})), model.BadRequest},
		"delegate within the leeway":      {codeOf(w.delegate(expired, "ci", everything)), model.TokenExpired},
		"delegate as staff":               {codeOf(w.delegate(support, "sa:acme:ci", everything)), model.PlatformPrincipal},
		"delegate while impersonating":    {codeOf(w.delegate(inside, "ci", everything)), model.PlatformPrincipal},
		"impersonate as a tenant's owner": {enter(owner, wire.Impersonation{Tenant: "globex", Reason: "r"}), model.InsufficientRole},
		"impersonate while impersonating": {enter(inside, wire.Impersonation{Tenant: "globex", Reason: "r"}), model.InsufficientRole},
		"impersonate without MFA":         {enter(noMFA, wire.Impersonation{Tenant: "acme", Reason: "r"}), model.MFARequired},
		"impersonate without a reason":    {enter(support, wire.Impersonation{Tenant: "acme", Reason: " "}), model.BadRequest},
		"impersonate without a tenant":    {enter(support, wire.Impersonation{Reason: "r"}), model.TenantRequired},
		"impersonate an unknown member":   {enter(support, wire.Impersonation{Tenant: "acme", Reason: "r", Subject: "x"}), model.NotFound},
		"impersonate with a wider role":   {enter(support, wire.Impersonation{Tenant: "acme", Reason: "r", Roles: []string{"dispatcher"}}), model.InsufficientRole},
		"impersonate with a wider scope":  {enter(support, wire.Impersonation{Tenant: "acme", Reason: "r", Narrowing: scopes("plan:solve")}), model.InsufficientRole},
	} {
		if c.got != c.want {
			t.Errorf("%s: got %q, want %q", name, c.got, c.want)
		}
	}
}

func TestLifeIsTheShortestOfItsBounds(t *testing.T) {
	w := newWorld(t)
	w.MaxTTL = 90 * time.Minute
	w.account(acme, "short", spec.ServiceAccount{Roles: []string{"viewer"}, TokenTTL: "10m"})
	w.account(acme, "long", spec.ServiceAccount{Roles: []string{"viewer"}, TokenTTL: "48h"})
	alice, leaving := w.person("alice", "acme", "viewer"), w.person("bob", "acme", "viewer")
	leaving.claims["exp"] = w.now.Unix() + 120
	life := func(token wire.Token, err error) int64 { w.must(token, err); return token.ExpiresIn }
	for name, c := range map[string]struct{ got, want int64 }{
		"asked":         {life(w.delegate(alice, "short", wire.Narrowing{TTL: "90s"})), 90},
		"account":       {life(w.delegate(alice, "short", wire.Narrowing{TTL: "1h"})), 600},
		"server":        {life(w.delegate(alice, "long", everything)), 5400},
		"caller":        {life(w.delegate(leaving, "long", everything)), 120},
		"impersonation": {life(w.impersonate(w.person("s", "staff", "root"), wire.Impersonation{Tenant: "acme", Reason: "r", Narrowing: wire.Narrowing{TTL: "1h"}})), 900},
	} {
		if c.got != c.want {
			t.Errorf("%s: lasts %d s, want %d", name, c.got, c.want)
		}
	}
}

func TestATokenEndsWithAnythingBehindIt(t *testing.T) {
	editIdentity := func(change func(*spec.Identity)) func(*world, string) {
		return func(w *world, _ string) {
			id := identity("acme", acme)
			change(&id.Spec)
			w.apply(model.Change{Identities: []model.Identity{id}})
		}
	}
	for name, end := range map[string]func(w *world, middleID string){
		"the person's token":     func(w *world, _ string) { w.revoke(model.RevokedToken, idpIssuer, "outside-1") },
		"the token in between":   func(w *world, id string) { w.revoke(model.RevokedToken, ownIssuer, id) },
		"the person":             func(w *world, _ string) { w.revoke(model.RevokedSubject, acme, "alice") },
		"the account in between": func(w *world, _ string) { w.revoke(model.RevokedSubject, acme, "sa:acme:a") },
		"the identity":           func(w *world, _ string) { w.revoke(model.RevokedIdentity, "", "acme") },
		"a disabled account":     func(w *world, _ string) { w.edit(acme+"-a", func(a *model.Account) { a.Spec.Disabled = true }) },
		"a recreated account":    func(w *world, _ string) { w.edit(acme+"-b", func(a *model.Account) { a.UID = "new" }) },
		"a disabled identity":    editIdentity(func(s *spec.Identity) { s.Disabled = true }),
		"revokedBefore":          editIdentity(func(s *spec.Identity) { s.RevokedBefore = "2999-01-01T00:00:00Z" }),
		"new role mappings":      editIdentity(func(s *spec.Identity) { s.RoleMappings = map[string][]string{"owner": {"viewer"}} }),
		"a new tenant of the name": func(w *world, _ string) {
			w.apply(model.Change{Removed: model.Removed{Tenants: []string{acme}}, Tenants: []model.Tenant{{ID: "other", Name: "acme"}}})
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.account(acme, "a", spec.ServiceAccount{Roles: []string{"owner"}})
			w.account(acme, "b", spec.ServiceAccount{Roles: []string{"viewer"}})
			middle, err := w.delegate(w.person("alice", "acme", "owner"), "a", everything)
			last := w.must(w.service(w.must(middle, err), "b", everything))
			w.expect(last, "plan:read", "")
			end(w, middle.ID)
			w.expect(last, "plan:read", model.TokenRevoked)
		})
	}
}

func TestImpersonatingAMemberIsBoundedAuditedAndRevocable(t *testing.T) {
	w := newWorld(t)
	alice := spec.Member{Subject: "alice", Roles: []string{"owner"}}
	w.apply(model.Change{Tenants: []model.Tenant{{ID: acme, Name: "acme", AddedMembers: []spec.Member{alice}}}})
	answer, err := w.impersonate(w.person("sam", "staff", "support"), wire.Impersonation{Tenant: "acme", Subject: "alice", Reason: "ticket 12"})
	token := w.must(answer, err)

	if p := w.expect(token, "plan:read", "").Principal; p.Subject != "alice" || p.ActorHeader != "sam" {
		t.Errorf("principal: %+v", p.Membership)
	}
	w.expect(token, "plan:solve", model.InsufficientRole)
	if r := w.records[0]; r.Event != "token.impersonated" || r.TenantID != acme || r.Detail != "ticket 12" || r.Actors[0] != "sam" {
		t.Errorf("audit record: %+v", r)
	}
	w.revoke(model.RevokedToken, ownIssuer, answer.ID)
	w.expect(token, "plan:read", model.TokenRevoked)
}

func TestStaffAreNotTheTenantsUserOfTheSameName(t *testing.T) {
	w := newWorld(t)
	token := w.must(w.impersonate(w.person("alice", "staff", "root"), wire.Impersonation{Tenant: "acme", Reason: "r", Roles: []string{"dispatcher"}}))
	w.expect(token, "plan:solve", "")
	if w.decide(token, authz.Request{Permission: "plan:delete", Resource: map[string]any{"owner": "alice"}}).Allowed {
		t.Error("staff own what the tenant's alice owns")
	}
}

func TestDelegatingEscapesNoRuleAndLeaksNoClaim(t *testing.T) {
	w := newWorld(t)
	w.account(acme, "ci", spec.ServiceAccount{Roles: []string{"owner"}})
	w.apply(model.Change{Policies: []model.Policy{policy(t, "rules", `rules: [{name: r, permissions: ["plan:solve"], deny: "has(principal.claims.contractor)"}]`)}})
	alice := w.person("alice", []string{"acme", "globex"}, "dispatcher")
	alice.claims["contractor"], alice.claims["team"] = true, "night-shift"
	token := w.must(w.delegate(alice, "sa:acme:ci", everything))

	w.expect(token, "plan:read", "")
	w.expect(token, "plan:solve", model.DeniedByRule)
	if text := fmt.Sprint(authn.Claims(token.token)); strings.Contains(text, "globex") || strings.Contains(text, "night-shift") {
		t.Errorf("the robot can read %s", text)
	}
	w.apply(model.Change{Policies: []model.Policy{policy(t, "later", `rules: [{name: l, permissions: ["plan:read"], deny: "'team' in principal.claims"}]`)}})
	w.expect(token, "plan:read", model.TokenRevoked)
}

func TestNoTokenIsHandedOutUnaudited(t *testing.T) {
	w := newWorld(t)
	w.account(acme, "ci", spec.ServiceAccount{Roles: []string{"viewer"}})
	w.auditErr = errors.New("the spool is full")
	if token, err := w.delegate(w.person("alice", "acme", "viewer"), "ci", everything); err == nil || token.AccessToken != "" {
		t.Error("a token was issued")
	}
}

func TestAPIKey(t *testing.T) {
	w := newWorld(t)
	ci := w.account(acme, "ci", spec.ServiceAccount{Roles: []string{"viewer"}})
	other := w.account(acme, "boss", spec.ServiceAccount{Roles: []string{"owner"}})
	key := bearer{key: ci.key}
	w.expect(key, "plan:read", "")
	w.expect(key, "plan:solve", model.InsufficientRole)
	w.expect(bearer{key: strings.TrimSuffix(ci.key, ci.uid) + other.uid}, "plan:read", model.TokenInvalid)
	w.expect(bearer{key: ci.secret}, "plan:read", model.TokenInvalid)

	w.edit(ci.uid, func(a *model.Account) { a.Spec.APIKey = false })
	w.expect(key, "plan:read", model.TokenInvalid)
	w.edit(ci.uid, func(a *model.Account) { a.Spec.APIKey, a.Spec.AllowedCIDRs = true, []string{"192.0.2.0/24"} })
	w.expect(key, "plan:read", model.DeniedByRule)
	w.edit(ci.uid, func(a *model.Account) { a.Credentials[1].Expires = w.now })
	w.expect(key, "plan:read", model.TokenExpired)
	w.revoke(model.RevokedSubject, acme, "sa:acme:boss")
	w.expect(bearer{key: other.key}, "plan:read", model.TokenRevoked)
}
