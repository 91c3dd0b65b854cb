// Package tokens_test runs robots, delegation and revocation on a whole stack with two servers.
package tokens_test

import (
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/proc"
)

var s *stack.Stack

const manifests = `
apiVersion: v1
kind: Namespace
metadata: {name: team-acme}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: plans, namespace: tenantry-system}
spec:
  roles:
  - {name: viewer, permissions: ["plan:read"]}
  - {name: dispatcher, inherits: [viewer], permissions: ["plan:solve"]}
  - {name: admin, inherits: [dispatcher], permissions: ["tenantry:*"]}
  - {name: support, permissions: ["tenantry:impersonate", "plan:read"], platform: true}
  routes:
  - {methods: [GET], path: /plans, permission: "plan:read"}
  - {methods: [POST], path: /plans, permission: "plan:solve"}
  - {methods: [GET], path: /once, permission: "plan:read", singleUse: true}
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: acme}
spec: {namespaces: [team-acme]}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: acme}
spec: {tenant: acme, issuer: $ISSUER, audiences: ["api://test"], match: {claim: tid, value: acme}}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: staff}
spec: {platform: true, issuer: $ISSUER, audiences: ["api://test"], match: {claim: tid, value: staff}}
`

func TestMain(m *testing.M) {
	if err := run(m); err != nil {
		fmt.Fprintln(os.Stderr, "FAIL:", err)
		os.Exit(1)
	}
}

func run(m *testing.M) (err error) {
	s, err = stack.Start(stack.Options{
		Servers: 2, ServerFlags: []string{"--token-block-after=0", "--log-level=debug"}, OperatorFlags: []string{"--log-level=debug"},
	})
	if err != nil {
		return err
	}
	defer s.Close()
	if err := s.ApplyAndWait(manifests); err != nil {
		return err
	}
	if m.Run() != 0 {
		return fmt.Errorf("the end of the first server's log:\n%s", s.Servers[0].Tail(30))
	}
	return searchForLeaks()
}

type robot struct{ id, secret, key, tokenURL string }

func accountManifest(name, spec string) string {
	return fmt.Sprintf("{apiVersion: tenantry.dev/v1alpha1, kind: ServiceAccount, metadata: {name: %s, namespace: team-acme}, spec: {tenant: acme, %s}}", name, spec)
}

// newRobot applies an account with a Secret of the same name.
func newRobot(t *testing.T, name, spec string) robot {
	t.Helper()
	s.Apply(t, "---\n"+accountManifest(name, "secretName: "+name+", "+spec))
	return readRobot(t, name)
}

func readRobot(t *testing.T, name string) robot {
	t.Helper()
	var secret struct{ Data map[string][]byte }
	if err := json.Unmarshal([]byte(kubectl(t, "get", "secret", name, "--output=json")), &secret); err != nil {
		t.Fatal(err)
	}
	text := func(key string) string { return string(secret.Data[key]) }
	return robot{text("client-id"), watch(text("client-secret")), watch(text("api-key")), text("token-url")}
}

func kubectl(t *testing.T, args ...string) string {
	t.Helper()
	out, err := s.Kube.Kubectl(append(args, "--namespace=team-acme")...)
	if err != nil {
		t.Fatal(err)
	}
	return out
}

func tenantry(t *testing.T, args ...string) string {
	t.Helper()
	out, err := s.Tenantry(args...)
	if err != nil {
		t.Fatal(err)
	}
	return said(out)
}

func person(subject, tenant string, roles ...string) string {
	return watch(s.Issuer.Mint(issuer.Claims{"sub": subject, "tid": tenant, "roles": roles, "mfa": true}))
}

func request(t *testing.T, method, url, token, body string, headers ...string) stack.Answer {
	t.Helper()
	answer, err := stack.Request(method, url, token, []byte(body), headers...)
	if err != nil {
		t.Fatal(err)
	}
	if issued, ok := answer.JSON["access_token"].(string); ok {
		watch(issued)
	} else {
		said(answer.Body)
	}
	return answer
}

func postForm(t *testing.T, path string, form url.Values) stack.Answer {
	t.Helper()
	return request(t, http.MethodPost, s.Servers[0].APIURL+path, "", form.Encode(), "Content-Type: application/x-www-form-urlencoded")
}

func (r robot) login(t *testing.T) stack.Answer {
	t.Helper()
	return postForm(t, "/oauth/token", url.Values{"grant_type": {"client_credentials"}, "client_id": {r.id}, "client_secret": {r.secret}})
}

func mint(t *testing.T, kind, token, body string) stack.Answer {
	t.Helper()
	return request(t, http.MethodPost, s.Servers[0].APIURL+"/auth/tokens/"+kind, token, body, "Content-Type: application/json")
}

func tokenOf(t *testing.T, answer stack.Answer) string {
	t.Helper()
	token, _ := answer.JSON["access_token"].(string)
	if answer.Status != http.StatusOK || token == "" || answer.JSON["token_type"] != "Bearer" || answer.Header.Get("Cache-Control") != "no-store" {
		t.Fatalf("no token: %s %v", answer, answer.Header)
	}
	return token
}

// expect checks that every server gives a request, as "GET /plans", a code. That of an allow is empty.
func expect(t *testing.T, token, request, code string, headers ...string) {
	t.Helper()
	if err := check(t, token, request, code, headers...); err != nil {
		t.Fatal(err)
	}
}

// await is expect for a change that is on its way.
func await(t *testing.T, token, request, code string, headers ...string) {
	t.Helper()
	proc.Eventually(t, func() error { return check(t, token, request, code, headers...) })
}

func check(t *testing.T, token, request, code string, headers ...string) error {
	method, uri, _ := strings.Cut(request, " ")
	for _, server := range s.Servers {
		answer := server.ForwardAuth(t, token, method, uri, headers...)
		if said(answer.Body); answer.Code() != code || code == "" && answer.Status != http.StatusOK {
			return fmt.Errorf("%s: %s gives %s, want %q", request, server.Spec.Name, answer, code)
		}
	}
	return nil
}

// awaitRecord waits for an audit record of acme that holds every text.
func awaitRecord(t *testing.T, event string, texts ...string) {
	t.Helper()
	auditor := person("auditor", "acme", "admin")
	proc.Eventually(t, func() error {
		answer := request(t, http.MethodGet, s.Servers[0].APIURL+"/tenants/acme/audit?format=jsonl&event="+event, auditor, "")
	lines:
		for line := range strings.Lines(answer.Body) {
			for _, text := range texts {
				if !strings.Contains(line, text) {
					continue lines
				}
			}
			return nil
		}
		return fmt.Errorf("no %s with %q in %s", event, texts, answer)
	})
}
