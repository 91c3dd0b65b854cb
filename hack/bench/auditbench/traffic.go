package auditbench

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/google/uuid"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/audit"
	"tenantry.dev/tenantry/runtime/authz"
)

const (
	tenants = 1000
	users   = 20
	// batch is what a server gathers in half a second at 32,000 requests a second.
	batch = 16_000
	// spacing spreads ten million records over eleven days.
	spacing = 100 * time.Millisecond
)

var (
	first       = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)
	permissions = []string{"plan:read", "plan:read", "forecast:read", "plan:solve"}
)

// traffic makes decisions. Tenant 0 sends a fifth of them, 2% are refused, a Shadow policy sees every allow and would
// refuse one in 500, and request ids are random, as a proxy's are.
type traffic struct {
	random     *rand.Rand
	principals [tenants][users]*model.Principal
	caller     model.Caller
	route      model.Route
	request    authz.Request
	answer     authz.Decision
}

// id gives the nth of a series of ids that look random.
func id(series, n int) string {
	var bytes uuid.UUID
	random := rand.NewPCG(uint64(series), uint64(n))
	binary.BigEndian.PutUint64(bytes[:], random.Uint64())
	binary.BigEndian.PutUint64(bytes[8:], random.Uint64())
	return bytes.String()
}

func tenantID(n int) string { return id(1, n) }

func requestID(n int) string { return id(2, n) }

func subject(tenant, user int) string { return fmt.Sprintf("user-%d@tenant-%d.example", user, tenant) }

func newTraffic() *traffic {
	t := &traffic{random: rand.New(rand.NewPCG(1, 2))}
	t.route.Path = "/plans/{id}"
	roles := []string{"dispatcher"}
	for i := range tenants {
		tenant := &model.Tenant{ID: tenantID(i), Name: fmt.Sprint("tenant-", i)}
		for user := range users {
			membership := &model.Membership{TenantID: tenant.ID, Identity: tenant.Name, Subject: subject(i, user), Roles: roles}
			t.principals[i][user] = &model.Principal{Membership: membership, Tenant: tenant, Roles: roles}
		}
	}
	return t
}

func (t *traffic) decision(n int) (*authz.Request, *authz.Decision) {
	tenant, user, permission := t.random.IntN(tenants), t.random.IntN(users), permissions[t.random.IntN(len(permissions))]
	if t.random.IntN(5) == 0 {
		tenant = 0
	}
	if n < tenants {
		tenant, user, permission = n, 1, permissions[0]
	}
	t.request = authz.Request{ID: requestID(n), Via: "forward-auth", Method: "GET", Host: "api.example.com", Path: "/plans/4711", IP: netip.AddrFrom4([4]byte{10, 0, byte(tenant), byte(user)})}
	if permission == "plan:solve" {
		t.request.Method = "POST"
	}
	t.answer = authz.Decision{
		Allowed: true, Time: first.Add(time.Duration(n) * spacing), Caller: &t.caller, Principal: t.principals[tenant][user],
		Route: &t.route, Permission: permission, By: "role:dispatcher", Shadow: authz.Shadow{Policy: "tenantry-system/next"},
	}
	switch chance := t.random.IntN(500); {
	case n == 0:
		t.answer.Allowed, t.answer.Refusal = false, model.Refuse(model.MFARequired, "This needs a second factor.")
	case chance < 10 || n < tenants:
		t.answer.Allowed, t.answer.Refusal = false, model.Refuse(model.InsufficientRole, "No role of yours has this permission.")
	case chance == 10 || n == tenants:
		t.answer.Shadow.Code, t.answer.Shadow.Route, t.answer.Shadow.Permission = model.InsufficientRole, t.route.Path, "plan:approve"
	}
	return &t.request, &t.answer
}

type search struct {
	name    string
	query   audit.Query
	matches bool
}

// searches include the hard ones: a match that is only at the far end of the log, and none at all.
func searches(records int) []search {
	large, small, all := tenantID(0), tenantID(7), audit.AllChains
	middle := first.Add(time.Duration(records/2) * spacing)
	return []search{
		{"a tenant's latest", audit.Query{Chain: small}, true},
		{"a tenant's refusals", audit.Query{Chain: small, Effect: audit.Deny}, true},
		{"a tenant's subject and permission", audit.Query{Chain: small, Subject: subject(7, 1), Permission: "plan:read"}, true},
		{"the largest tenant's subject's refusals", audit.Query{Chain: large, Subject: subject(0, 1), Effect: audit.Deny}, true},
		{"the largest tenant, one hour", audit.Query{Chain: large, Since: middle, Until: middle.Add(time.Hour)}, true},
		{"the largest tenant, a code in its oldest record", audit.Query{Chain: large, Code: string(model.MFARequired)}, true},
		{"the largest tenant, the oldest request id", audit.Query{Chain: large, RequestID: requestID(0)}, true},
		{"all tenants, a request id", audit.Query{Chain: all, RequestID: requestID(records / 2)}, true},
		{"all tenants, an unknown request id", audit.Query{Chain: all, RequestID: requestID(-1)}, false},
		{"all tenants, a code", audit.Query{Chain: all, Code: string(model.InsufficientRole)}, true},
		{"all tenants, a subject", audit.Query{Chain: all, Subject: subject(7, 1)}, true},
	}
}
