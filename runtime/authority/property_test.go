package authority_test

import (
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/admin/wire"
	"tenantry.dev/tenantry/runtime/authn"
	"tenantry.dev/tenantry/runtime/authz"
	"tenantry.dev/tenantry/runtime/gate"
)

var (
	anyRole       = []string{"viewer", "dispatcher", "approver", "planner", "reader", "minter", "minter", "owner", "support", "root"}
	anyProject    = []string{"web", "app", "ops"}
	anyPermission = []string{"plan:read", "plan:solve", "plan:lock", "plan:delete", "driver:read", "tenantry:tokens", "tenantry:members"}
	anyPattern    = append([]string{"*", "plan:*", "*:read", "tenantry:*"}, anyPermission...)
	anyTenant     = []string{"acme", "acme", "acme", "globex"}
	anyAccount    = []string{"a", "b", "c"}
)

type dice struct{ *rand.Rand }

func (d dice) one(of []string) string { return of[d.IntN(len(of))] }

// some gives between least and most items, or nil for none.
func (d dice) some(of []string, least, most int) (picked []string) {
	for range least + d.IntN(most-least+1) {
		picked = append(picked, d.one(of))
	}
	return picked
}

func (d dice) sometimes(of []string) []string {
	if d.IntN(3) > 0 {
		return nil
	}
	return d.some(of, 1, 2)
}

func (d dice) account() spec.ServiceAccount {
	return spec.ServiceAccount{Roles: d.some(anyRole, 1, 4), Projects: d.sometimes(anyProject), TokenTTL: spec.Duration(d.one([]string{"10m", "1h", "48h"}))}
}

func (d dice) narrowing() wire.Narrowing {
	n := wire.Narrowing{Scopes: d.sometimes(anyPattern), Projects: d.sometimes(anyProject), TTL: d.one([]string{"", "5m", "100h"})}
	for i := range n.Scopes {
		if d.IntN(4) == 0 {
			n.Scopes[i] += "#tenant/" + d.one(anyTenant) + "/project/" + d.one(anyProject)
		}
	}
	return n
}

// link is one token, and what it must never exceed.
type link struct {
	kind, tenant  string
	token, parent bearer
	// account is the API key of the account that the token is for or that acts.
	account bearer
	story   string
}

// The oracle is the engine's answer to each question, which shares no code with the narrowing of a token.
func TestNoChainGainsAPermissionAProjectATenantOrTime(t *testing.T) {
	made, allows := map[string]int{}, 0
	for seed := range uint64(120) {
		d, w := dice{rand.New(rand.NewPCG(seed, 1))}, newWorld(t)
		keys := map[string]bearer{}
		for _, tenant := range []string{"acme", "globex"} {
			for _, name := range anyAccount {
				keys["sa:"+tenant+":"+name] = bearer{key: w.account("id-"+tenant, name, d.account()).key}
			}
		}
		w.setMember(d)
		links := w.randomChain(d, keys)
		for depth, l := range links {
			made[l.kind]++
			made[fmt.Sprint("depth ", depth+1)]++
			allows += w.checkLink(seed, l)
		}
		// What anyone in the chain loses later, the tokens lose too.
		w.setMember(d)
		w.edit(acme+"-"+d.one(anyAccount), func(a *model.Account) { a.Spec = d.account(); a.Spec.APIKey = true })
		for _, l := range links {
			w.checkLink(seed, l)
		}
	}
	for _, kind := range []string{"service", "delegate", "impersonate", "depth 4"} {
		if made[kind] < 10 || allows < 1000 {
			t.Errorf("the cases are too thin to show anything: %v, with %d allows", made, allows)
		}
	}
	if made["depth 5"] > 0 {
		t.Error("a chain grew past its bound")
	}
}

func (w *world) setMember(d dice) {
	member := spec.Member{Subject: "alice", Roles: d.some(anyRole, 0, 3), Projects: d.some(anyProject, 0, 2)}
	w.apply(model.Change{Tenants: []model.Tenant{{ID: acme, Name: "acme", AddedMembers: []spec.Member{member}}}})
}

func (w *world) randomChain(d dice, keys map[string]bearer) (links []link) {
	var current bearer
	switch d.IntN(5) {
	case 0:
		current = keys["sa:acme:a"]
	case 1:
		current = w.person("sam", "staff", d.some([]string{"support", "root", "dispatcher", "planner"}, 1, 3)...)
	default:
		current = w.person("alice", d.some(anyTenant, 1, 2), d.some(anyRole, 0, 3)...)
		current.claims["projects"], current.claims["exp"] = d.some(anyProject, 0, 2), w.now.Unix()+int64(600+d.IntN(7200))
	}
	story := fmt.Sprint(current.claims)
	for range 16 {
		l, n := link{parent: current, tenant: d.one(anyTenant)}, d.narrowing()
		account := "sa:" + l.tenant + ":" + d.one(anyAccount)
		var token wire.Token
		var err error
		switch l.kind = d.one([]string{"service", "delegate", "impersonate"}); l.kind {
		case "service":
			token, err = w.service(current, account, n)
		case "delegate":
			token, err = w.delegate(current, account, n)
		default:
			in := wire.Impersonation{Tenant: l.tenant, Reason: "test", Roles: d.sometimes(anyRole), Narrowing: n}
			if in.Roles == nil && d.IntN(2) == 0 {
				in.Subject = "alice"
			}
			token, err = w.impersonate(current, in)
		}
		if _, refused := gate.Refusal(err); refused {
			continue
		}
		story += fmt.Sprintf(" -> %s %s %+v", l.kind, account, n)
		l.token, l.account, l.story = w.must(token, err), keys[account], story
		links, current = append(links, l), l.token
		w.now = w.now.Add(time.Duration(d.IntN(10_000)) * time.Millisecond)
	}
	return links
}

func (w *world) checkLink(seed uint64, l link) (allows int) {
	fail := func(format string, args ...any) {
		w.t.Fatalf("seed %d: %s\n%s", seed, fmt.Sprintf(format, args...), l.story)
	}
	if expires := expiryOf(l.token); expires > expiryOf(l.parent) || l.kind == "impersonate" && expires > w.now.Unix()+15*60 {
		fail("the token gained time")
	}
	for _, ask := range questions() {
		got := w.decide(l.token, ask)
		if !got.Allowed {
			continue
		}
		if allows++; ask.Tenant != l.tenant {
			fail("the token reaches tenant %s", ask.Tenant)
		}
		bounds := map[string]bearer{"its parent": l.parent, "its account": l.account}
		if l.kind == "impersonate" {
			ask.Platform, ask.Tenant = true, ""
			delete(bounds, "its account")
		}
		for name, bound := range bounds {
			// In a delegation, the account's conditions are about the person.
			if name == "its account" && l.kind == "delegate" && ask.Permission == "plan:delete" {
				continue
			}
			// A platform decision has no reach. The questions that name a project cover it there.
			if limit := w.decide(bound, ask); !limit.Allowed || !ask.Platform && !limit.Reach.Covers(got.Reach) {
				fail("the token holds %s in %q with reach %s, and %s has %s with reach %s", ask.Permission, ask.Project, got.Reach, name, limit.Code, limit.Reach)
			}
		}
	}
	return allows
}

func questions() (all []authz.Request) {
	for _, tenant := range []string{"acme", "globex"} {
		for _, permission := range anyPermission {
			for _, project := range append([]string{""}, anyProject...) {
				owners := []string{"alice"}
				if permission == "plan:delete" {
					owners = append(owners, "sa:acme:a", "sa:acme:b", "platform:sam")
				}
				for _, owner := range owners {
					all = append(all, authz.Request{Tenant: tenant, Permission: permission, Project: project, Resource: map[string]any{"owner": owner}})
				}
			}
		}
	}
	return all
}

func expiryOf(b bearer) int64 {
	switch {
	case b.token != "":
		return int64(authn.Claims(b.token)["exp"].(float64))
	case b.claims != nil:
		return b.claims["exp"].(int64)
	}
	return 1 << 62
}
