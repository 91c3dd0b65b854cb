package authn_test

import (
	"fmt"
	"strconv"
	"testing"
	"time"

	"tenantry.dev/tenantry/hack/stack/issuer"
)

func (w *world) trustPair(extra string) {
	for _, n := range []string{"1", "2"} {
		w.trust("t"+n, fmt.Sprintf(`tenant: t%s, match: {claim: tenants, value: t-%[1]s}, claims: {activeTenant: tenant}, scopePrefix: shop, %s`, n, extra))
	}
}

func TestSeveralMemberships(t *testing.T) {
	w := newWorld(t)
	w.trustPair(`scopes: Grant`)
	w.table(t, `tenants: [t-1, t-2]`,
		row{"keyed claims count in their tenant", `roles: {t-1: [operator], t-2: viewer}, projects: {t-1: [p-a, "*"]}`, "id-t1/alice[operator] projects[p-a]; id-t2/alice[viewer]"},
		row{"unkeyed claims count in none", `roles: [owner], projects: [p-a], scope: "shop:job:run"`, "id-t1/alice[]; id-t2/alice[]"},
		row{"they count with one membership", `tenants: [t-1, unknown], roles: [owner], projects: [p-a], scope: "shop:job:run"`, "id-t1/alice[owner] projects[p-a] granted[job:run]"},
		row{"another tenant's part never counts", `tenants: [t-1], roles: {t-2: [owner]}, scope: "shop:job:run#tenant/t-2"`, "id-t1/alice[]"},
		row{"a tenant is spelt by its match value alone", `tenants: t-1, roles: {t1: [owner], id-t1: [owner]}, scope: "shop:a:b#tenant/t1 shop:a:b#tenant/id-t1"`, "id-t1/alice[]"},
		row{"constraints become ids", `scope: "shop:sbom:read#tenant/t-1/project/p-a shop:job:run#tenant/t-2"`, "id-t1/alice[] granted[sbom:read#tenant/id-t1/project/p-a]; id-t2/alice[] granted[job:run#tenant/id-t2]"},
		row{"scopes need the prefix and a whole constraint", `tenants: t-1, scope: "job:run shopping:job:run shop:job:run#tenant/ shop:job:run#x"`, "id-t1/alice[]"},
		row{"the active tenant", `tenant: t-2`, "id-t1/alice[]; id-t2/alice[]; active id-t2"},
		row{"an active tenant outside the memberships", `tenants: [t-1], tenant: t-2`, "id-t1/alice[]; active ?"},
	)
}

func TestSharedRolesShareNothingElse(t *testing.T) {
	w := newWorld(t)
	w.trustPair(`sharedRoles: true, scopes: Grant`)
	w.table(t, `tenants: [t-1, t-2]`, row{"roles", `roles: [viewer], projects: [p-a], scope: "shop:job:run"`, "id-t1/alice[viewer]; id-t2/alice[viewer]"})
}

func TestLimitingScopes(t *testing.T) {
	w := newWorld(t)
	w.trustPair(`scopes: Limit`)
	w.table(t, `tenants: [t-1, t-2]`,
		row{"none leaves nothing", ``, "id-t1/alice[] limits[[]]; id-t2/alice[] limits[[]]"},
		row{"an unconstrained one narrows everywhere", `scope: "shop:a:b shop:c:d#tenant/t-2"`, "id-t1/alice[] limits[[a:b]]; id-t2/alice[] limits[[a:b c:d#tenant/id-t2]]"},
	)
}

func TestDisablingOneIdentityWidensNoOther(t *testing.T) {
	w := newWorld(t)
	w.trustPair(``)
	token := w.idp.Mint(parse(t, `tenants: [t-1, t-2], roles: [owner]`))
	w.expect(token, "id-t1/alice[]; id-t2/alice[]")
	w.trust("t2", `tenant: t2, match: {claim: tenants, value: t-2}, disabled: true`)
	w.expect(token, "id-t1/alice[]")
}

func TestEachIdentityVerifiesWithItsOwnKeys(t *testing.T) {
	w := newWorld(t)
	other := issuer.Start(t, issuer.Named(w.idp.URL))
	w.trust("acme", `tenant: acme, match: {value: a}`)
	w.trust("globex", `tenant: globex, match: {value: g}, jwksURI: `+strconv.Quote(other.JWKSURI()))
	w.trust("staff", `platform: true, match: {value: staff}`)
	w.expect(other.Mint(parse(t, `tid: [a, g, staff]`)), "id-globex/alice[]")
	w.expect(other.Mint(parse(t, `tid: a`)), "TOKEN_INVALID")
	w.expect(other.Mint(parse(t, `tid: nobody`)), "TENANT_NOT_MAPPED")
	w.expect(w.idp.Mint(parse(t, `tid: staff, roles: [root], mfa: true`)), "/alice[root] mfa")
}

func TestMembershipWhoseKeysNeverLoadedIsNotSkipped(t *testing.T) {
	w := newWorld(t)
	w.trust("acme", `tenant: acme, match: {value: a}`)
	w.trust("globex", `tenant: globex, match: {value: g}, jwksURI: "$URL/missing"`)
	w.expect(w.idp.Mint(parse(t, `tid: [a, g], roles: [owner]`)), "UNAVAILABLE")
	w.expect(w.idp.Mint(parse(t, `tid: a`)), "id-acme/alice[]")
}

func TestTwoIdentitiesServeOneTenantDuringAMove(t *testing.T) {
	w := newWorld(t)
	next := issuer.Start(t)
	w.trust("old", `tenant: acme`)
	w.trust("new", `tenant: acme, issuer: `+strconv.Quote(next.URL))
	before, after := w.idp.Mint(nil), next.Mint(nil)
	w.expect(before, "id-acme/alice[]")
	w.expect(after, "id-acme/alice[]")
	w.trust("old", `tenant: acme, disabled: true`)
	w.expect(before, "TENANT_NOT_MAPPED: disabled")
	w.expect(after, "id-acme/alice[]")
}

func TestIdentityBoundsOnTime(t *testing.T) {
	w := newWorld(t)
	now := w.now().Unix()
	w.trust("acme", `tenant: acme, maxTokenLifetime: 1h`)
	w.expect(w.idp.Mint(claims{"iat": now, "exp": now + 3600}), "id-acme/alice[]")
	w.expect(w.idp.Mint(claims{"iat": now, "exp": now + 3601}), "TOKEN_INVALID: at most 1h")
	w.expect(w.idp.Mint(claims{"iat": nil}), "TOKEN_INVALID: iat")

	old := w.idp.Mint(claims{"iat": now - 1, "exp": now + 60})
	w.expect(old, "id-acme/alice[]")
	w.trust("acme", `tenant: acme, revokedBefore: "`+time.Unix(now, 0).UTC().Format(time.RFC3339)+`"`)
	w.expect(old, "TOKEN_REVOKED")
	w.expect(w.idp.Mint(claims{"iat": nil}), "TOKEN_REVOKED")
	w.expect(w.idp.Mint(claims{"iat": now}), "id-acme/alice[]")
}
