package operator

import (
	"net/http"
	"strings"
	"testing"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/stack"
)

func secretOf(robot object, name string) *corev1.Secret {
	robot.t.Helper()
	var secret corev1.Secret
	must(robot.t, kube(robot.t).Get(robot.t.Context(), client.ObjectKey{Namespace: robot.namespace, Name: name}, &secret))
	return &secret
}

// login does what a robot does with its Secret.
func login(t testing.TB, secret *corev1.Secret) (*oauth2.Token, error) {
	s.Sync(t)
	config := clientcredentials.Config{AuthStyle: oauth2.AuthStyleInHeader,
		ClientID: string(secret.Data["client-id"]), ClientSecret: string(secret.Data["client-secret"]), TokenURL: string(secret.Data["token-url"])}
	return config.Token(t.Context())
}

func mustLogin(t testing.TB, secret *corev1.Secret) string {
	t.Helper()
	token, err := login(t, secret)
	must(t, err)
	return token.AccessToken
}

func lockedOut(t testing.TB, secret *corev1.Secret) {
	t.Helper()
	becomes(t, "the secret being refused", true, func() bool {
		_, err := login(t, secret)
		return err != nil && strings.Contains(err.Error(), "invalid_client")
	})
}

func rotate(robot object, value string) {
	robot.t.Helper()
	robot.annotate(v1alpha1.RotateAnnotation, value)
	becomes(robot.t, "lastHandledRotation", value, func() string { return robot.status("lastHandledRotation") })
}

func TestASecretIsDeliveredRotatedAndTakenBack(t *testing.T) {
	t.Parallel()
	customer(t, "robots", "namespaces: [robots]")
	robot := account(t, "robots-ci").in("robots").create("tenant: robots, name: ci, roles: [robots], secretName: ci").ready()
	first := secretOf(robot, "ci")
	equal(t, "the principal", robot.status("principal"), "sa:robots:ci")
	token := mustLogin(t, first)
	decidesFor(t, token, "robots:read", allowed)
	robot.patch("spec: {tokenTTL: 30m}").pass().ready()
	equal(t, "the Secret's version after an edit and a pass", secretOf(robot, "ci").ResourceVersion, first.ResourceVersion)

	rotate(robot, "1")
	second := secretOf(robot, "ci")
	if string(second.Data["client-secret"]) == string(first.Data["client-secret"]) || robot.status("previousSecretExpiresAt") == "" {
		t.Fatal("the rotation made no new secret, or gave the old one no end")
	}
	mustLogin(t, first)
	mustLogin(t, second)
	robot.patch("spec: {rotationGrace: 0s}").ready()
	rotate(robot, "2")
	third := secretOf(robot, "ci")
	lockedOut(t, first)
	lockedOut(t, second)
	mustLogin(t, third)

	must(t, kube(t).Delete(t.Context(), third))
	robot.pass().ready().raised(v1alpha1.ReasonDriftRepaired)
	fourth := secretOf(robot, "ci")
	lockedOut(t, third)
	mustLogin(t, fourth)

	said := s.Output() + query(t, "SELECT string_agg(o::text, '') FROM tenantry.objects o")
	for _, secret := range []*corev1.Secret{first, second, third, fourth} {
		if strings.Contains(said, string(secret.Data["client-secret"])) {
			t.Error("a secret is in a log, an Event, a status or the database")
		}
	}

	robot.delete()
	decidesFor(t, token, "robots:read", "TOKEN_REVOKED")
	becomes(t, "the Secret being gone", true, func() bool {
		return apierrors.IsNotFound(kube(t).Get(t.Context(), client.ObjectKeyFromObject(fourth), &corev1.Secret{}))
	})
	robot.create("tenant: robots, name: ci, roles: [robots], secretName: ci").ready()
	lockedOut(t, fourth)
	decidesFor(t, token, "robots:read", "TOKEN_REVOKED")
}

func TestAForeignSecretIsNeverWrittenOrDeleted(t *testing.T) {
	t.Parallel()
	tenant(t, "polite").create("").ready()
	foreign := &corev1.Secret{ObjectMeta: metav1.ObjectMeta{Namespace: stack.Namespace, Name: "foreign"}, StringData: map[string]string{"mine": "yes"}}
	must(t, kube(t).Create(t.Context(), foreign))
	robot := account(t, "polite").create("tenant: polite, secretName: foreign").stalled(v1alpha1.ReasonConflict, "foreign")
	robot.patch("spec: {secretName: polite}").ready()

	// Someone swaps ours for their own.
	swapped := secretOf(robot, "polite")
	must(t, kube(t).Delete(t.Context(), swapped))
	swapped = &corev1.Secret{ObjectMeta: metav1.ObjectMeta{Namespace: stack.Namespace, Name: "polite"}}
	must(t, kube(t).Create(t.Context(), swapped))
	robot.annotate(v1alpha1.RotateAnnotation, "1").stalled(v1alpha1.ReasonConflict).delete()
	// A pass over the next object of this name comes after the clean-up of the last.
	robot.create("tenant: polite").ready()
	for _, secret := range []*corev1.Secret{foreign, swapped} {
		equal(t, "the version of "+secret.Name, secretOf(robot, secret.Name).ResourceVersion, secret.ResourceVersion)
	}
}

func TestASecretExpires(t *testing.T) {
	t.Parallel()
	customer(t, "mayfly", "")
	robot := account(t, "mayfly").create("tenant: mayfly, secretName: mayfly, secretTTL: 2s").stalled(v1alpha1.ReasonSecretExpired, v1alpha1.RotateAnnotation)
	lockedOut(t, secretOf(robot, "mayfly"))
	robot.patch("metadata: {annotations: {%s: now}}, spec: {secretTTL: 1h}", v1alpha1.RotateAnnotation).ready()
	mustLogin(t, secretOf(robot, "mayfly"))
}

func TestAnAPIKeyIsOptIn(t *testing.T) {
	t.Parallel()
	customer(t, "keyed", "")
	policy(t, "keyed-routes").create(`routes: [{path: /keyed, permission: "keyed:read"}]`).ready()
	robot := account(t, "keyed").create("tenant: keyed, roles: [keyed], secretName: keyed").ready()
	first := secretOf(robot, "keyed")
	equal(t, "the key before opting in", string(first.Data["api-key"]), "")

	key := string(secretOf(robot.patch("spec: {apiKey: true}").ready(), "keyed").Data["api-key"])
	status := func() int {
		s.Sync(t)
		return s.ForwardAuth(t, "", "GET", "/keyed", "X-API-Key: "+key).Status
	}
	equal(t, "the answer to the key", status(), http.StatusOK)
	robot.patch("spec: {apiKey: false}").ready()
	equal(t, "the answer after opting out", status(), http.StatusUnauthorized)
	mustLogin(t, first)
	robot.patch("spec: {secretName: null}").ready()
	lockedOut(t, first)
}
