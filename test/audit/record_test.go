package audit_test

import (
	"encoding/csv"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	natsclient "github.com/nats-io/nats.go"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/runtime/audit"
)

func TestADecisionReachesItsTenantAndNoOther(t *testing.T) {
	acme, globex := newTenant(t, "acme"), newTenant(t, "globex")
	s.ForwardAuth(t, acme("=alice()", "viewer"), "GET", "/plans/7?key=hidden", "X-Request-Id: find-me", "X-Forwarded-For: 192.0.2.7")
	s.Servers[1].ForwardAuth(t, acme("mallory", "viewer"), "GET", "/plans/7?tenant=globex")
	s.ForwardAuth(t, "nonsense", "GET", "/plans/7", "X-Request-Id: stranger")

	r := records(t, 1, "--request-id find-me")[0]
	got := fmt.Sprintln(r.Tenant, r.Subject, r.Identity, r.Via, r.Path, r.Route, r.Permission, r.Effect, r.Severity, r.DecidedBy, r.Address, r.Revision > 0)
	if want := "acme =alice() acme forward-auth /plans/7 /plans/{id} plan:read allow info role:viewer 192.0.2.7 true\n"; got != want {
		t.Errorf("got  %swant %s", got, want)
	}
	if r := records(t, 1, "--subject mallory")[0]; r.Tenant != "acme" || r.Code != "NOT_FOUND" || r.Severity != audit.Critical {
		t.Errorf("asking for another tenant: %+v", r)
	}
	records(t, 1, "--tenant global --request-id stranger --code TOKEN_INVALID")
	records(t, 1, "--tenant acme --event tenant.created")

	get := func(token, path string) stack.Answer {
		return must(stack.Request("GET", s.Servers[1].APIURL+path, token, nil))
	}
	export := get(acme("ada", "admin"), "/tenants/acme/audit?format=csv&requestId=find-me")
	if lines := must(csv.NewReader(strings.NewReader(export.Body)).ReadAll()); len(lines) != 2 || lines[1][slices.Index(lines[0], "subject")] != "'=alice()" {
		t.Errorf("the export: %s", export)
	}
	if own := get(globex("gus", "admin"), "/tenants/globex/audit"); !strings.Contains(own.Body, "tenant.created") || strings.Contains(own.Body, "acme") {
		t.Errorf("globex reads %s", own)
	}
	for token, want := range map[string]string{globex("gus", "admin"): "NOT_FOUND", acme("vic", "viewer"): "INSUFFICIENT_ROLE"} {
		if answer := get(token, "/tenants/acme/audit"); answer.Code() != want {
			t.Errorf("got %s, want %s", answer, want)
		}
	}
}

func TestNATSGetsATenantsChainInOrder(t *testing.T) {
	conn := must(natsclient.Connect(bus.URL, natsclient.Timeout(proc.Patience)))
	defer conn.Close()
	subscription := must(conn.SubscribeSync("tenantry.initech.>"))
	must(0, conn.FlushTimeout(proc.Patience))

	token := newTenant(t, "initech")("alice", "viewer")
	const decisions = 20
	for i := range decisions {
		s.Servers[i%2].ForwardAuth(t, token, "GET", "/plans/1")
	}
	var seq int64
	subjects := map[string]int{}
	for subjects["tenantry.initech.audit.decisions"] < decisions || subjects["tenantry.initech.tenant.created"] == 0 {
		message := must(subscription.NextMsg(proc.Patience))
		var r audit.Record
		must(0, json.Unmarshal(message.Data, &r))
		if r.Seq <= seq {
			continue // at least once
		}
		if seq++; r.Seq != seq || message.Header.Get(natsclient.MsgIdHdr) != fmt.Sprint("id-initech:", seq) {
			t.Fatalf("got %v %s, want seq %d", message.Header, message.Data, seq)
		}
		subjects[message.Subject]++
	}
}
