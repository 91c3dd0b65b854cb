package identity_test

import (
	"fmt"
	"regexp"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/proc"
)

func applyTenant(t *testing.T, name string, identities map[string]string) {
	t.Helper()
	must(t, applyModel())
	text := fmt.Sprintf("{apiVersion: tenantry.dev/v1alpha1, kind: Tenant, metadata: {name: %s}, spec: {}}\n", name)
	for identity, spec := range identities {
		text += fmt.Sprintf("---\n{apiVersion: tenantry.dev/v1alpha1, kind: TenantIdentity, metadata: {name: %s}, spec: {tenant: %s, %s}}\n", identity, name, spec)
	}
	s.Apply(t, "---\n"+text)
}

func awaitStatus(t *testing.T, identity, pattern string) {
	t.Helper()
	proc.Eventually(t, func() error {
		got, err := s.Kube.Kubectl("get", "tid", identity, "-o",
			`jsonpath=keys={.status.keys} ready={.status.conditions[?(@.type=="KeysReady")].status} used={.status.lastUsedAt} {.status.conditions[?(@.type=="KeysReady")].message}`)
		if err == nil && !regexp.MustCompile(pattern).MatchString(got) {
			err = fmt.Errorf("the status of %s is %q, want %q", identity, got, pattern)
		}
		return err
	})
}

func TestAMoveBetweenIssuersShowsInStatus(t *testing.T) {
	t.Parallel()
	old, next := issuer.Start(t), issuer.Start(t)
	applyTenant(t, "initech", map[string]string{
		"initech-old": fmt.Sprintf(`issuer: %q, audiences: [%q]`, old.URL, issuer.Audience),
		"initech-new": fmt.Sprintf(`issuer: %q, audiences: [%q]`, next.URL, issuer.Audience),
	})
	viewer := issuer.Claims{"roles": "viewer"}
	token, key := old.Mint(viewer), old.CurrentKey()
	expectDecision(t, token, "GET", "initech/alice")
	awaitStatus(t, "initech-old", `keys=1 ready=True used=\d{4}`)
	awaitStatus(t, "initech-new", `keys=1 ready=True used= `)

	old.Down()
	awaitStatus(t, "initech-old", `keys=1 ready=False .*status 503`)
	expectDecision(t, old.Mint(viewer), "GET", "initech/alice")
	metrics, err := stack.Request("GET", s.Servers[0].MetricsURL+"/metrics", "", nil)
	if err != nil || !strings.Contains(metrics.Body, `tenantry_issuer_key_sets{state="stale"} 1`) {
		t.Errorf("the metrics show no stale key set (%v)", err)
	}

	old.Withdraw(key)
	old.Up()
	awaitStatus(t, "initech-old", `keys=0 ready=False`)
	expectDecision(t, token, "GET", "TOKEN_INVALID")
	expectDecision(t, next.Mint(viewer), "GET", "initech/alice")
}

// The API server is an issuer that we did not write.
func TestKubernetesIssuer(t *testing.T) {
	t.Parallel()
	token := func(namespace, audience string) string {
		must(t, s.Kube.Apply(fmt.Sprintf("---\n{apiVersion: v1, kind: Namespace, metadata: {name: %s}}\n---\n{apiVersion: v1, kind: ServiceAccount, metadata: {name: job, namespace: %[1]s}}", namespace)))
		text, err := s.Kube.Token(namespace, "job", audience)
		must(t, err)
		return text
	}
	const subject = "system:serviceaccount:team-hooli:job"
	applyTenant(t, "hooli", map[string]string{"hooli-cluster": fmt.Sprintf(
		`provider: Kubernetes, issuer: %q, caBundle: %q, audiences: [tenantry], match: {value: team-hooli}, claims: {roles: sub}, roleMappings: {%q: [viewer]}`,
		s.Kube.URL, s.Kube.CA, subject)})
	expectDecision(t, token("team-hooli", "tenantry"), "GET", "hooli/"+subject)
	expectDecision(t, token("team-hooli", "another"), "GET", "TOKEN_INVALID")
	expectDecision(t, token("team-other", "tenantry"), "GET", "TENANT_NOT_MAPPED")
}
