package bus

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack/nats"
	"tenantry.dev/tenantry/hack/stack/proc"
)

func TestNoNameAddsALevelOrAWildcard(t *testing.T) {
	got := (&Bus{prefix: "shop.prod"}).subject(Message{Tenant: "a.b *", Topic: "x.>..\r\n"})
	if got != "shop.prod.a_b__.x._._.__" {
		t.Errorf("got %q", got)
	}
}

func TestBadSettingsAreRefusedWithoutTheirSecrets(t *testing.T) {
	for _, o := range []Options{{URL: " , "}, {URL: "nats://u:hunter2@127.0.0.1:port"}, {URL: "nats://127.0.0.1:port", Prefix: "a.>"}} {
		if _, err := Connect(o); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%+v: %v", o, err)
		}
	}
}

func TestAForbiddenSubjectIsNotSent(t *testing.T) {
	server, config := nats.New(t), filepath.Join(t.TempDir(), "nats.conf")
	text := `authorization { users = [{user: u, password: p, permissions: {publish: "tenantry.acme.>"}}] }`
	if err := os.WriteFile(config, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	server.Kill()
	server.Spec.Args = append(server.Spec.Args, "--config", config)
	if err := server.Start(); err != nil {
		t.Fatal(err)
	}
	b, err := Connect(Options{URL: "nats://u:p@" + server.Addr})
	if err != nil {
		t.Fatal(err)
	}
	defer b.Close()
	proc.Eventually(t, b.Ready)
	for _, tenant := range []string{"acme", "globex", "globex", "acme"} {
		if err := b.Send(t.Context(), []Message{{Tenant: tenant, Topic: "a.b", ID: "1"}}); (err == nil) != (tenant == "acme") {
			t.Errorf("%s: %v", tenant, err)
		}
	}
}
