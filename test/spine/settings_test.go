package spine

import (
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack/postgres"
)

func TestAWrongSettingStopsTheStartWithItsName(t *testing.T) {
	for _, c := range []struct{ command, setting, want string }{
		{"serve", "TENANTRY_DRAIN_DELAY=soon", "TENANTRY_DRAIN_DELAY"},
		{"serve", "TENANTRY_MASTER_KEY=short", "master-key"},
		{"serve", "TENANTRY_TRUSTED_PROXIES=everyone", "trusted-proxies"},
		{"serve", "TENANTRY_DATABASE_URL_FILE=/no/such/file", "TENANTRY_DATABASE_URL_FILE"},
		{"operator", "TENANTRY_DRIFT_INTERVAL=often", "TENANTRY_DRIFT_INTERVAL"},
		{"operator", "TENANTRY_WEBHOOK=maybe", "webhook"},
		{"operator", "TENANTRY_KMS=perhaps", "kms"},
	} {
		// Were the setting accepted, the start would still fail, on a port that is taken.
		cmd := s.Command(c.command, "--metrics-address", s.DB.Cluster.Addr)
		cmd.Env, cmd.Dir = append(cmd.Env, c.setting, "TENANTRY_HEALTH_ADDRESS="+s.DB.Cluster.Addr, "TENANTRY_WEBHOOK_ADDRESS="+s.DB.Cluster.Addr), t.TempDir()
		out, err := cmd.CombinedOutput()
		var exit *exec.ExitError
		if !errors.As(err, &exit) || exit.ExitCode() != 2 || !strings.Contains(string(out), c.want) {
			t.Errorf("%s %s: got %v: %s\nwant exit code 2 and %q", c.setting, c.command, err, out, c.want)
		}
	}
}

func TestSIGTERMDrainsTheSpool(t *testing.T) {
	withModel(t)
	server, err := s.AddServer()
	check(t, err)
	const requests = 200
	reader := token(nil)
	for i := range requests {
		server.ForwardAuth(t, reader, "GET", "/notes", fmt.Sprint("X-Request-Id: drain-", i))
	}
	server.Stop()
	if err := server.Wait(); err != nil {
		t.Errorf("the server exited with %v\n%s", err, server.Tail(10))
	}
	// No waiting: the replica is gone, as after a scale-down, and nobody will read its spool.
	var recorded int
	check(t, s.DB.Conn(t, postgres.Superuser).QueryRow(t.Context(),
		"SELECT count(*) FROM tenantry.audit_decisions WHERE request_id LIKE 'drain-%'").Scan(&recorded))
	if recorded != requests {
		t.Errorf("%d of %d decisions are in Postgres", recorded, requests)
	}
}
