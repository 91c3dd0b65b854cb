package model

import (
	"strings"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

func TestNobodyGrantsMoreThanTheyHold(t *testing.T) {
	snap := new(Snapshot).Apply(Change{Tenants: []Tenant{{ID: "a", Name: "a"}}, Policies: []Policy{{Name: "p", Spec: parseSpec[spec.Policy](t, `
roles:
- {name: reader, permissions: ["doc:read"]}
- {name: docs, permissions: ["doc:*"]}
- {name: all, permissions: ["*"]}
- {name: admin, permissions: ["tenantry:members"]}
- {name: local, projectScoped: true, permissions: ["doc:read"]}
- {name: signer, humanOnly: true, permissions: ["doc:sign"]}
- {name: owner, grants: [{permissions: ["doc:read"], when: principal.mfa}]}
- {name: root, platform: true}`)}}})
	scopes := [][]Scope{{{Pattern: "*:read"}}}
	for _, c := range []struct {
		holder                Membership
		role, project, exceed string
	}{
		{Membership{Roles: []string{"docs"}}, "reader", "", ""},
		{Membership{Roles: []string{"reader"}}, "docs", "", "doc:*"},
		{Membership{Roles: []string{"all"}}, "admin", "", "tenantry:members"},
		{Membership{Roles: []string{"all"}}, "root", "", "role:root"},
		{Membership{Roles: []string{"all"}}, "later", "", "role:later"},
		{Membership{Roles: []string{"local"}, Projects: []string{"web"}}, "local", "web", ""},
		{Membership{Roles: []string{"local"}, Projects: []string{"web"}}, "local", "api", "doc:read"},
		{Membership{Roles: []string{"local"}, Projects: []string{"web"}}, "", "api", "project:api"},
		{Membership{Roles: []string{"local"}, Projects: []string{"web"}}, "reader", "web", "doc:read"},
		{Membership{Roles: []string{"all"}, HeldTo: []string{"web"}}, "reader", "", "doc:read"},
		{Membership{Roles: []string{"signer"}, Machine: true}, "signer", "", "doc:sign"},
		{Membership{Roles: []string{"owner"}}, "owner", "", ""},
		{Membership{Roles: []string{"owner"}}, "reader", "", "doc:read"},
		{Membership{Roles: []string{"docs"}, Limits: scopes}, "reader", "", ""},
		{Membership{Roles: []string{"docs"}, Limits: scopes}, "signer", "", "doc:sign"},
	} {
		c.holder.TenantID = "a"
		p := snap.Standing(&Caller{Memberships: []Membership{c.holder}}).Principals[0]
		if got := snap.Exceeds(p, strings.Fields(c.role), strings.Fields(c.project)); got != c.exceed {
			t.Errorf("%+v granting %q in %q exceeds %q, want %q", c.holder, c.role, c.project, got, c.exceed)
		}
	}
}

func TestAHeaderListIsCutAtAWholeName(t *testing.T) {
	name := strings.Repeat("r", 63)
	header := headerList(strings.Fields(strings.Repeat(name+" ", 100)))
	if want := strings.TrimSuffix(strings.Repeat(name+",", 16), ","); header != want {
		t.Errorf("got %d bytes, want the %d of 16 names", len(header), len(want))
	}
}
