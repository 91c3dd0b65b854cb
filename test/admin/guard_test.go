package admin_test

import (
	"fmt"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack/issuer"
)

// The document lists the routes, so a new one is held to these rules without a new test.
func TestEveryRouteUnderATenantIsGuarded(t *testing.T) {
	outsider, viewer, staff := as(t, "eve", "globex", "owner"), as(t, "vic", "acme", "viewer"), as(t, "sam", "staff", "provisioner")
	checked := 0
	for pattern, operation := range operations() {
		if !strings.Contains(pattern, "/tenants/{t}") {
			continue
		}
		checked++
		in := func(tenant string) string {
			return strings.NewReplacer("{t}", tenant, "{subject}", "founder", "{project}", "web", "{account}", "from-git").Replace(pattern)
		}
		user{t, ""}.do(401, in("acme"), "not even JSON")
		theirs, nobodys := outsider.do(404, in("acme"), "{}"), outsider.do(404, in("nowhere"), "{}")
		if theirs.JSON["detail"] != nobodys.JSON["detail"] {
			t.Errorf("%s tells a tenant that exists from one that does not", pattern)
		}
		outsider.do(404, in("id-acme"), "{}")
		outsider.do(400, in("acme"), "{}", "X-Tenantry-Tenant: globex")
		if permission, ok := operation["x-permission"]; ok {
			if answer := viewer.do(403, in("acme"), "{}"); answer.JSON["missingPermission"] != permission {
				t.Errorf("%s is described as needing %s: %s", pattern, permission, answer)
			}
			mentions(t, staff.do(403, in("acme"), "{}"), "PLATFORM_PRINCIPAL")
		}
	}
	if checked < 17 {
		t.Errorf("only %d routes were checked", checked)
	}
	user{t, ""}.do(404, "GET /nothing", "")
	viewer.do(405, "PATCH /tenants/acme/members", "")
}

func TestWhoAmI(t *testing.T) {
	describe := func(u user, headers ...string) string {
		who := u.do(200, "GET /auth/whoami", "", headers...).JSON
		return fmt.Sprintf("%s %s %q %s %s %t", who["sub"], who["tenants"], who["activeTenant"], who["roles"], who["scopes"], who["mfa"])
	}
	both := as(t, "bo", []string{"acme", "globex"}, object{"acme": "viewer", "globex": "dispatcher"})
	for _, c := range [][2]string{
		{describe(user{t, s.Issuer.Mint(issuer.Claims{"sub": "founder", "tid": "acme"})}), `founder [acme] "acme" [viewer] [plan:read] false`},
		{describe(both), `bo [acme globex] "" [] [] true`},
		{describe(both, "X-Tenantry-Tenant: id-globex"), `bo [acme globex] "globex" [dispatcher] [plan:read plan:solve] true`},
		{describe(as(t, "sam", "staff", "provisioner")), `sam [] "" [provisioner] [plan:read tenantry:tenants] true`},
	} {
		if c[0] != c[1] {
			t.Errorf("got  %s\nwant %s", c[0], c[1])
		}
	}
	as(t, "vic", "acme", "viewer").do(404, "GET /auth/whoami?tenant=globex", "")
}
