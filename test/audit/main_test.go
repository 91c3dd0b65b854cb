// Package audit_test follows the audit log and a shadow rollout through a whole stack, with two servers and a real NATS.
package audit_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/nats"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/runtime/audit"
)

var (
	s   *stack.Stack
	bus *nats.Server
)

const policy = `
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: plans, namespace: tenantry-system}
spec:
  roles:
  - {name: viewer, permissions: ["plan:read", "report:read"]}
  - {name: admin, inherits: [viewer], permissions: ["report:run", "tenantry:audit"]}
  routes:
  - {methods: [GET], path: "/plans/{id}", permission: "plan:read"}
`

func TestMain(m *testing.M) { os.Exit(run(m)) }

func run(m *testing.M) int {
	var err error
	s, err = stack.Start(stack.Options{Servers: 2, BeforeStart: func(s *stack.Stack) (err error) {
		if bus, err = nats.Start(s.Dir); err == nil {
			s.ServerFlags = []string{"--nats-url=" + bus.URL, "--audit-checkpoint-interval=200ms", "--audit-verify-interval=1s", "--trusted-proxies=127.0.0.1/32"}
		}
		return err
	}})
	if bus != nil {
		defer bus.Kill()
	}
	if err == nil {
		defer s.Close()
		err = s.ApplyAndWait(policy)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "the stack did not start:", err)
		return 1
	}
	return m.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// newTenant gives a test a chain of its own that nothing else appends to, and a way to make that tenant's tokens.
func newTenant(t *testing.T, name string) (token func(subject, role string) string) {
	t.Helper()
	s.Apply(t, fmt.Sprintf(`---
{apiVersion: tenantry.dev/v1alpha1, kind: Tenant, metadata: {name: %[1]s}, spec: {id: id-%[1]s}}
---
{apiVersion: tenantry.dev/v1alpha1, kind: TenantIdentity, metadata: {name: %[1]s}, spec: {tenant: %[1]s, issuer: "$ISSUER", audiences: ["api://test"], match: {value: %[1]s}}}`, name))
	// Changes to the model reach the chain through the outbox, which is drained less often than the spool.
	db := s.DB.Conn(t, postgres.Superuser)
	proc.Eventually(t, func() error {
		var waiting int
		if must(0, db.QueryRow(t.Context(), "SELECT count(*) FROM tenantry.audit_outbox").Scan(&waiting)); waiting > 0 {
			return fmt.Errorf("%d events wait in the outbox", waiting)
		}
		return nil
	})
	return func(subject, role string) string {
		return s.Issuer.Mint(issuer.Claims{"tid": name, "sub": subject, "roles": role})
	}
}

// says checks a command's exit code, and that it prints each text, however it is spaced.
func says(line string, code int, texts ...string) error {
	output, err := s.Command(strings.Fields(line)...).CombinedOutput()
	got := 0
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		got = exit.ExitCode()
	} else if err != nil {
		return err
	}
	for _, text := range texts {
		if got != code || !strings.Contains(strings.Join(strings.Fields(string(output)), " "), text) {
			return fmt.Errorf("tenantry %s: exit %d, want %d and %q:\n%s", line, got, code, text, output)
		}
	}
	return nil
}

func expect(t *testing.T, line string, code int, texts ...string) {
	t.Helper()
	if err := says(line, code, texts...); err != nil {
		t.Fatal(err)
	}
}

func await(t *testing.T, line string, code int, texts ...string) {
	t.Helper()
	proc.Eventually(t, func() error { return says(line, code, texts...) })
}

// records waits until a search finds n, and gives them with the oldest first.
func records(t *testing.T, n int, filters string) (found []audit.Record) {
	t.Helper()
	proc.Eventually(t, func() error {
		found = nil
		for line := range strings.Lines(must(s.Tenantry(strings.Fields("audit search --oldest-first -o jsonl " + filters)...))) {
			var r audit.Record
			must(0, json.Unmarshal([]byte(line), &r))
			found = append(found, r)
		}
		if len(found) != n {
			return fmt.Errorf("%s finds %d records, want %d", filters, len(found), n)
		}
		return nil
	})
	return found
}
