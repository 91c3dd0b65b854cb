package audit_test

import (
	"encoding/json"
	"fmt"
	"maps"
	"testing"

	"github.com/go-logr/logr"
	natsclient "github.com/nats-io/nats.go"
	"github.com/prometheus/client_golang/prometheus"

	"tenantry.dev/tenantry/hack/stack/nats"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/internal/bus"
	"tenantry.dev/tenantry/runtime/audit"
	"tenantry.dev/tenantry/runtime/audit/audittest"
)

func TestRecordsReachNATSAlsoAfterItWasDown(t *testing.T) {
	f, server, registry := setUp(t, audit.Options{}), nats.New(t), prometheus.NewRegistry()
	f.Ask("alice", "GET", "/plans/1", "from before NATS was configured")
	f.Flush()
	server.Kill()
	for _, registry := range []prometheus.Registerer{registry, nil} {
		b, err := bus.Connect(bus.Options{URL: server.URL})
		must(t, err)
		t.Cleanup(b.Close)
		publisher, err := audit.NewPublisher(t.Context(), f.Server, b, logr.Discard(), registry)
		must(t, err)
		audittest.Background(t, publisher.Run)
	}

	// NATS keeps nothing for a late subscriber, so the publishers are held back until there is one.
	restart := func() *natsclient.Subscription {
		hold, err := f.Conn(t, postgres.Server).Begin(t.Context())
		must(t, err)
		_, err = hold.Exec(t.Context(), "SELECT FROM tenantry.audit_published FOR UPDATE")
		must(t, err)
		must(t, server.Start())
		conn, err := natsclient.Connect(server.URL, natsclient.NoReconnect(), natsclient.Timeout(proc.Patience))
		must(t, err)
		t.Cleanup(conn.Close)
		subscription, err := conn.SubscribeSync("tenantry.>")
		must(t, err)
		must(t, conn.Flush())
		must(t, hold.Rollback(t.Context()))
		return subscription
	}
	// want reads until it has seen each message. One may come twice.
	want := func(subscription *natsclient.Subscription, subjects map[string]string) {
		for missing := maps.Clone(subjects); len(missing) > 0; {
			m, err := subscription.NextMsg(proc.Patience)
			must(t, err)
			var r audit.Record
			must(t, json.Unmarshal(m.Data, &r))
			id := m.Header.Get(natsclient.MsgIdHdr)
			if subjects[id] != m.Subject || id != fmt.Sprint(r.Chain(), ":", r.Seq) {
				t.Fatalf("%s on %s: %s", id, m.Subject, m.Data)
			}
			delete(missing, id)
		}
	}
	f.Fill(1)
	must(t, f.Log.Event(audit.Record{Event: "tenant.created", TenantID: acme, Tenant: "acme"}))
	f.Ask("", "GET", "/plans/1", "")
	f.Flush()
	eventuallyPositive(t, registry, "tenantry_audit_publish_failures_total")
	subjects := map[string]string{
		"id-acme:2": "tenantry.acme.audit.decisions", "id-globex:1": "tenantry.globex.audit.decisions",
		"id-acme:3": "tenantry.acme.tenant.created", "-:1": "tenantry.global.audit.decisions",
	}
	want(restart(), subjects)

	proc.Eventually(t, func() error {
		return f.Server.QueryRow(t.Context(), "SELECT FROM tenantry.audit_published JOIN tenantry.audit_state USING (logged_through)").Scan()
	})
	server.Kill()
	f.Fill(1)
	want(restart(), map[string]string{"id-acme:4": subjects["id-acme:2"], "id-globex:2": subjects["id-globex:1"]})
}
