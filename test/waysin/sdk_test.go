package waysin_test

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/oauth2/clientcredentials"

	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/sdk"
	"tenantry.dev/tenantry/sdk/inprocess"
)

// reader makes a database role with the grants of some options, and gives them its URL.
func reader(t *testing.T, options inprocess.Options) (_ inprocess.Options, role string) {
	role = s.DB.NewRole(t, "")
	s.DB.Exec(t, postgres.Operator, options.Grants(role))
	options.DatabaseURL, options.Issuer = s.DB.URL(role), s.Servers[0].APIURL
	return options, role
}

func startWith(t *testing.T, options inprocess.Options) *inprocess.Authorizer {
	authorizer, err := inprocess.Start(t.Context(), options)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(authorizer.Close)
	return authorizer
}

func startInProcess(t *testing.T) *inprocess.Authorizer {
	options, _ := reader(t, inprocess.Options{})
	return startWith(t, options)
}

func secret(namespace, name, key string) string {
	encoded := must(s.Kube.Kubectl("get", "secret", "-n", namespace, name, "-o", "jsonpath={.data."+key+"}"))
	return string(must(base64.StdEncoding.DecodeString(strings.TrimSpace(encoded))))
}

func list(authorizer sdk.Authorizer, token, apiKey string) (context.Context, error) {
	ctx, _, err := sdk.Authorize(context.Background(), authorizer, sdk.Review{Token: token, APIKey: apiKey, Permission: "k8s:configmaps:list"})
	return ctx, err
}

func TestInProcessHoldsNoSecretUnlessAsked(t *testing.T) {
	client := clientcredentials.Config{
		ClientID: secret("team-acme", "robot", "client-id"), ClientSecret: secret("team-acme", "robot", "client-secret"), TokenURL: s.Servers[0].APIURL + "/oauth/token",
	}
	token, apiKey := must(client.Token(t.Context())).AccessToken, secret("team-acme", "robot", "api-key")

	options, role := reader(t, inprocess.Options{})
	for _, sql := range []string{"SELECT secret FROM tenantry.seal_keys", "SELECT account FROM tenantry.objects", "SELECT * FROM tenantry.signing_keys"} {
		if _, err := s.DB.Conn(t, role).Exec(t.Context(), sql); err == nil || !strings.Contains(err.Error(), "permission denied") {
			t.Errorf("%s: %v", sql, err)
		}
	}
	// Not even a role that could read them is used to.
	options.DatabaseURL = s.DB.URL(postgres.Server)
	plain := startWith(t, options)
	if ctx, err := list(plain, token, ""); err != nil || sdk.DatabaseContext(ctx) != "" {
		t.Errorf("a service account's token: %v, context %q", err, sdk.DatabaseContext(ctx))
	}
	if _, err := list(plain, "", apiKey); err == nil || !strings.Contains(err.Error(), "takes no API keys") {
		t.Errorf("an API key: %v", err)
	}
	options.DatabaseURL, options.Seal = s.DB.URL(role), true
	if _, err := inprocess.Start(t.Context(), options); err == nil || !strings.Contains(err.Error(), "Grants") {
		t.Errorf("sealing without the grant: %v", err)
	}

	options, _ = reader(t, inprocess.Options{Seal: true, APIKeys: true})
	if ctx, err := list(startWith(t, options), "", apiKey); err != nil || !strings.Contains(sdk.DatabaseContext(ctx), "id-acme") {
		t.Errorf("with both options: %v, context %q", err, sdk.DatabaseContext(ctx))
	}
}

func TestInProcessFollowsTheModel(t *testing.T) {
	authorizer, token := startInProcess(t), mint("short-stay", "acme", "reader")
	if _, err := list(authorizer, token, ""); err != nil {
		t.Fatal(err)
	}
	revoke(t, "short-stay")
	proc.Eventually(t, func() error {
		_, err := list(authorizer, token, "")
		if refusal, ok := errors.AsType[*sdk.Refusal](err); !ok || refusal.Code != "TOKEN_REVOKED" {
			return fmt.Errorf("got %v", err)
		}
		return nil
	})
	authorizer.Close()
	if _, err := list(authorizer, mint("rita", "acme"), ""); err == nil || authorizer.Ready() {
		t.Error("a closed authorizer still allows")
	}
}
