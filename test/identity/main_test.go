// Package identity_test runs identities, the self-hosted login and the users' CLI on the whole stack.
package identity_test

import (
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"golang.org/x/crypto/bcrypt"

	"tenantry.dev/tenantry/hack/stack"
)

var s *stack.Stack

const (
	password = "a sample password"
	users    = `
audiences: [api://test]
users:
- {name: alice, passwordHash: $HASH, claims: {tid: acme, roles: [admin]}}
- {name: victor, passwordHash: $HASH, claims: {tid: [acme, globex], roles: {acme: [viewer], globex: [viewer]}}}
- {name: sam, passwordHash: $HASH, claims: {tid: staff, roles: [support], amr: [pwd, mfa]}}
- {name: nomad, passwordHash: $HASH, claims: {tid: nowhere}}
`
	manifests = `
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: plans, namespace: tenantry-system}
spec:
  roles:
  - {name: viewer, permissions: ["plan:read"]}
  - {name: planner, inherits: [viewer], permissions: ["plan:solve"]}
  - {name: admin, inherits: [planner], permissions: ["tenantry:members", "tenantry:projects", "tenantry:tokens"]}
  - {name: owner, permissions: ["*"]}
  - {name: support, platform: true, permissions: ["*", "tenantry:impersonate"]}
  routes:
  - {methods: [GET], path: /plans, permission: "plan:read"}
  - {methods: [POST], path: /plans, permission: "plan:solve"}
---
{apiVersion: tenantry.dev/v1alpha1, kind: Tenant, metadata: {name: acme}, spec: {projects: [{name: web}], members: [{subject: dave, roles: [viewer]}]}}
---
{apiVersion: tenantry.dev/v1alpha1, kind: Tenant, metadata: {name: globex}, spec: {}}
---
{apiVersion: tenantry.dev/v1alpha1, kind: ServiceAccount, metadata: {name: ci, namespace: tenantry-system}, spec: {tenant: acme, roles: [planner]}}
---
{apiVersion: tenantry.dev/v1alpha1, kind: TenantIdentity, metadata: {name: acme}, spec: {tenant: acme, issuer: "$LOGIN", audiences: ["api://test"], match: {value: acme}}}
---
{apiVersion: tenantry.dev/v1alpha1, kind: TenantIdentity, metadata: {name: globex}, spec: {tenant: globex, issuer: "$LOGIN", audiences: ["api://test"], match: {value: globex}}}
---
{apiVersion: tenantry.dev/v1alpha1, kind: TenantIdentity, metadata: {name: staff}, spec: {platform: true, issuer: "$LOGIN", audiences: ["api://test"], match: {value: staff}}}
`
)

func TestMain(m *testing.M) {
	stack.Main(m, &s, stack.Options{BeforeStart: func(s *stack.Stack) error {
		hash, err := bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)
		if err != nil {
			return err
		}
		s.ServerFlags = append(s.ServerFlags, "--development", "--login-users", usersFile(s), "--login-rate=0", "--issuer-key-refresh=1s", "--issuer-key-cooldown=200ms")
		return os.WriteFile(usersFile(s), []byte(strings.ReplaceAll(users, "$HASH", string(hash))), 0o600)
	}})
}

func usersFile(s *stack.Stack) string { return filepath.Join(s.Dir, "users.yaml") }

func loginURL() string { return s.Servers[0].APIURL + "/login" }

var applyModel = sync.OnceValue(func() error { return s.ApplyAndWait(strings.ReplaceAll(manifests, "$LOGIN", loginURL())) })

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// decide gives the refusal's code, or the tenant and the subject that were let in.
func decide(t *testing.T, token, method string) string {
	t.Helper()
	answer := s.ForwardAuth(t, token, method, "/plans")
	if answer.Code() != "" {
		return answer.Code()
	}
	return answer.Header.Get("X-Tenantry-Tenant") + "/" + answer.Header.Get("X-Tenantry-Subject")
}

func expectDecision(t *testing.T, token, method, want string) {
	t.Helper()
	if got := decide(t, token, method); got != want {
		t.Fatalf("%s /plans: got %s, want %s", method, got, want)
	}
}
