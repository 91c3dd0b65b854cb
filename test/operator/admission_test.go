package operator

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"strings"
	"testing"
	"time"

	admissionv1 "k8s.io/api/admissionregistration/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/tools"
	"tenantry.dev/tenantry/webhook"
)

func TestAdmissionNamesTheField(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		object      object
		spec, names string
	}{
		{tenant(t, "global"), "", "reserved"},
		{tenant(t, "a.b"), "", "DNS label"},
		{tenant(t, "bad"), "id: a/b", "spec.id"},
		{tenant(t, "bad"), "namespaces: [tenantry-system]", "spec.namespaces[0]"},
		{tenant(t, "bad"), "members: [{subject: a}, {subject: a}]", "spec.members[1]"},
		{tenant(t, "bad"), "projects: [{name: a}, {name: a}]", "spec.projects[1]"},
		{identity(t, "bad"), `issuer: "$ISSUER", audiences: [a]`, "spec.platform"},
		{identity(t, "bad"), "tenant: a, issuer: nonsense, audiences: [a]", "spec.issuer"},
		{account(t, "bad"), "tenant: a, allowedCIDRs: [10.0.0.0/99]", "spec.allowedCIDRs[0]"},
		{policy(t, "bad"), "roles: [{name: a, inherits: [b]}, {name: b, inherits: [a]}]", ".inherits"},
		{policy(t, "bad"), "roles: [{name: a, permissions: [read]}]", "spec.roles[0].permissions[0]"},
		{policy(t, "bad"), `routes: [{path: "/a/{x}", public: true}, {path: "/a/{y}", public: true}]`, "spec.routes[1]"},
		{policy(t, "bad"), `rules: [{name: r, permissions: ["a:b"], deny: "nothing.here"}]`, "spec.rules[0].deny"},
		{policy(t, "bad"), "tenant: a, routes: [{path: /a, public: true}]", "spec.routes"},
		{policy(t, "bad"), `database: {tables: [{name: a.b.c}]}`, "spec.database.tables[0]"},
		{policy(t, "bad").in("default"), "roles: [{name: a}]", "spec.tenant"},
	} {
		if err := c.object.tryCreate("%s", c.spec); err == nil || !strings.Contains(err.Error(), c.names) {
			t.Errorf("%s {%s}: %v, want a refusal that names %s", c.object.kind, c.spec, err, c.names)
		}
	}
}

func TestTheIDIsImmutable(t *testing.T) {
	t.Parallel()
	given, generated := tenant(t, "given").create("id: given-id").ready(), tenant(t, "generated").create("").ready()
	for _, err := range []error{given.tryPatch("spec: {id: other}"), given.tryPatch("spec: {id: null}"), generated.tryPatch("spec: {id: other}")} {
		if err == nil || !strings.Contains(err.Error(), "immutable") {
			t.Errorf("changing an id: %v", err)
		}
	}
	generated.patch("spec: {id: %q}", generated.status("id")).ready()
}

func TestTheSamplesAreAdmitted(t *testing.T) {
	t.Parallel()
	account(t, "any").in("team-acme")
	_, err := s.Kube.Kubectl("apply", "--dry-run=server", "--validate=strict", "--filename", tools.Path("config", "samples"))
	must(t, err)
}

func TestTheOperatorCannotReadTenantsSecrets(t *testing.T) {
	t.Parallel()
	// A patch, or a deletion of a collection, answers with the Secret.
	for _, verb := range []string{"get", "list", "watch", "patch", "deletecollection"} {
		out, _ := s.Kube.Kubectl("auth", "can-i", verb, "secrets", "--namespace=default", "--as=system:serviceaccount:tenantry-system:tenantry-operator")
		equal(t, verb, strings.TrimSpace(out), "no")
	}
}

func TestTheCertificateRenewsWithoutAnUntrustedMoment(t *testing.T) {
	t.Parallel()
	configuration := &admissionv1.ValidatingWebhookConfiguration{ObjectMeta: metav1.ObjectMeta{Name: "renewal"},
		Webhooks: []admissionv1.ValidatingWebhook{{Name: "renewal.tenantry.dev", AdmissionReviewVersions: []string{"v1"},
			SideEffects: new(admissionv1.SideEffectClassNone), ClientConfig: admissionv1.WebhookClientConfig{URL: new("https://127.0.0.1/")}}}}
	must(t, kube(t).Create(t.Context(), configuration))
	var replicas [2]*webhook.Certificate
	for i := range replicas {
		replicas[i] = &webhook.Certificate{Client: kube(t), Configuration: "renewal", Hosts: []string{"127.0.0.1"},
			Secret: client.ObjectKey{Namespace: stack.Namespace, Name: "renewal"}}
	}
	serving := func(replica int) *tls.Certificate {
		certificate, err := replicas[replica].Get(nil)
		must(t, err)
		return certificate
	}
	sync := func(replica int, now time.Time, started int) {
		t.Helper()
		must(t, replicas[replica].Sync(t.Context(), now))
		must(t, kube(t).Get(t.Context(), client.ObjectKeyFromObject(configuration), configuration))
		roots := x509.NewCertPool()
		roots.AppendCertsFromPEM(configuration.Webhooks[0].ClientConfig.CABundle)
		for i := range started {
			_, err := serving(i).Leaf.Verify(x509.VerifyOptions{Roots: roots, DNSName: "127.0.0.1", CurrentTime: now})
			must(t, err)
		}
	}
	now := time.Now()
	sync(0, now, 1)
	sync(1, now, 2)
	first := serving(0).Leaf
	equal(t, "replicas sharing a certificate", serving(1).Leaf.Equal(first), true)

	// Applying the install again can wipe the bundle.
	bundle := configuration.Webhooks[0].ClientConfig.CABundle
	configuration.Webhooks[0].ClientConfig.CABundle = nil
	must(t, kube(t).Update(t.Context(), configuration))
	sync(1, now, 2)
	equal(t, "the bundle being back", bytes.Equal(configuration.Webhooks[0].ClientConfig.CABundle, bundle), true)

	later := now.Add(300 * 24 * time.Hour)
	sync(0, later, 2)
	equal(t, "the old certificate serving while the bundle spreads", serving(0).Leaf.Equal(first), true)
	sync(1, later, 2)
	sync(0, later, 2)
	equal(t, "both replicas having renewed", !serving(0).Leaf.Equal(first) && serving(0).Leaf.Equal(serving(1).Leaf), true)
}
