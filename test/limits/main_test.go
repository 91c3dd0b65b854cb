// Package limits tests rate limits and monitoring on two servers that share a real Redis.
package limits

import (
	"fmt"
	"os"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/redis"
)

var (
	s      *stack.Stack
	shared *redis.Server
)

const manifests = `
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: limits, namespace: tenantry-system}
spec:
  roles: [{name: user, permissions: ["plan:read", "export:run", "report:run"]}]
  routes:
  - {path: /plans, permission: "plan:read"}
  - {path: /exports, permission: "export:run"}
  - {path: /reports, permission: "report:run"}
  limits:
  - {name: exports, permissions: ["export:run"], per: Tenant, requests: 5, window: 24h}
  - {name: reports, permissions: ["report:run"], per: Tenant, requests: 3, window: 24h}
  - {name: own-reports, permissions: ["report:run"], per: Subject, requests: 2, window: 24h}
  - {name: anonymous, per: IP, requests: 2, window: 24h}
`

const tenant = `---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: %[1]s}
spec: {}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: %[1]s}
spec: {tenant: %[1]s, issuer: $ISSUER, audiences: [api://test], match: {claim: tid, value: %[1]s}}
`

func TestMain(m *testing.M) {
	err := start()
	code := 1
	if err == nil {
		code = m.Run()
	} else {
		fmt.Fprintln(os.Stderr, "the stack did not start:", err)
	}
	if shared != nil {
		shared.Kill()
	}
	if s != nil {
		s.Close()
	}
	os.Exit(code)
}

func start() (err error) {
	s, err = stack.Start(stack.Options{Servers: 2, BeforeStart: func(s *stack.Stack) (err error) {
		if shared, err = redis.Start(s.Dir); err == nil {
			// The long timeout keeps a busy machine from passing for a failed Redis.
			s.ServerFlags = []string{
				"--redis-url=" + shared.URL, "--redis-timeout=1m", "--trusted-proxies=127.0.0.1/32",
				"--block-after=1", "--token-block-after=2", "--token-block-for=1h",
			}
		}
		return err
	}})
	if err != nil {
		return err
	}
	return s.ApplyAndWait(manifests + fmt.Sprintf(tenant, "acme") + fmt.Sprintf(tenant, "globex") + fmt.Sprintf(tenant, "initech"))
}

func token(tenant, subject string) string {
	return s.Issuer.Mint(map[string]any{"tid": tenant, "sub": subject, "roles": []string{"user"}})
}
