package tokens_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"testing"

	"github.com/coreos/go-oidc/v3/oidc"
	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
)

func TestStandardLibrariesGetAndVerifyAToken(t *testing.T) {
	ci := newRobot(t, "ci", "roles: [dispatcher]")
	provider, err := oidc.NewProvider(t.Context(), s.Servers[0].APIURL)
	if err != nil || provider.Endpoint().TokenURL != ci.tokenURL {
		t.Fatalf("discovery: %v; the Secret has %s", err, ci.tokenURL)
	}
	for _, style := range []oauth2.AuthStyle{oauth2.AuthStyleInHeader, oauth2.AuthStyleInParams} {
		config := clientcredentials.Config{ClientID: ci.id, ClientSecret: ci.secret, TokenURL: ci.tokenURL, AuthStyle: style, Scopes: []string{"plan:read"}}
		token, err := config.Token(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		expect(t, watch(token.AccessToken), "GET /plans", "")
		expect(t, token.AccessToken, "POST /plans", "INSUFFICIENT_ROLE")
		verified, err := provider.Verifier(&oidc.Config{ClientID: s.Servers[0].APIURL}).Verify(t.Context(), token.AccessToken)
		if err != nil || verified.Subject != "sa:acme:ci" {
			t.Fatalf("go-oidc: %+v, %v", verified, err)
		}
		awaitRecord(t, "token.issued", token.Extra("token_id").(string), "sa:acme:ci", "client_credentials")

		config.ClientSecret = watch(ci.secret[:len(ci.secret)-4] + "0000")
		_, err = config.Token(t.Context())
		if refusal, ok := errors.AsType[*oauth2.RetrieveError](err); !ok || refusal.ErrorCode != "invalid_client" {
			t.Fatalf("a wrong secret: %v", err)
		}
		said(err.Error())
	}
	awaitRecord(t, "token.refused", "sa:acme:ci")
}

func TestATokenFollowsItsAccount(t *testing.T) {
	bot := newRobot(t, "follower", "roles: [dispatcher], apiKey: true")
	token, key := tokenOf(t, bot.login(t)), "X-API-Key: "+bot.key
	both := func(request, code string) {
		t.Helper()
		await(t, token, request, code)
		await(t, "", request, code, key)
	}
	both("POST /plans", "")
	newRobot(t, "follower", "roles: [viewer], apiKey: true")
	both("POST /plans", "INSUFFICIENT_ROLE")
	newRobot(t, "follower", "roles: [viewer], apiKey: true, allowedCIDRs: [192.0.2.0/24]")
	both("GET /plans", "DENIED_BY_RULE")
	newRobot(t, "follower", "roles: [viewer], apiKey: true, disabled: true")
	both("GET /plans", "TOKEN_REVOKED")

	// It is revoked while it cannot be used, and stays so when the account is back.
	postForm(t, "/oauth/revoke", url.Values{"token": {token}})
	newRobot(t, "follower", "roles: [viewer], apiKey: true")
	expect(t, token, "GET /plans", "TOKEN_REVOKED")
	token = tokenOf(t, bot.login(t))
	both("GET /plans", "")

	kubectl(t, "delete", "tsa", "follower")
	both("GET /plans", "TOKEN_REVOKED")
	s.Apply(t, "---\n"+accountManifest("follower", "roles: [viewer]"))
	both("GET /plans", "TOKEN_REVOKED")
}

func TestRotationKeepsTheOldSecretForItsGrace(t *testing.T) {
	for grace, oldStatus := range map[string]int{"1h": http.StatusOK, "0s": http.StatusUnauthorized} {
		name := "rotating-" + grace
		old := newRobot(t, name, "roles: [viewer], rotationGrace: "+grace)
		rotated := request(t, http.MethodPost, s.Servers[0].APIURL+"/tenants/acme/service-accounts/"+name+"/rotate", person("ada", "acme", "admin"), "")
		if rotated.Status != http.StatusAccepted {
			t.Fatal(rotated)
		}
		proc.Eventually(t, func() error {
			if current := readRobot(t, name); current.secret == old.secret || current.login(t).Status != http.StatusOK {
				return errors.New("there is no new secret that works")
			}
			if answer := old.login(t); answer.Status != oldStatus {
				return fmt.Errorf("with a grace of %s the old secret gives %d", grace, answer.Status)
			}
			return nil
		})
	}
}

func TestAPodTradesItsTokenWithNoSecret(t *testing.T) {
	const listed = `roles: [dispatcher], workloadIdentities: [{identity: cluster, subject: "system:serviceaccount:team-acme:worker"}]`
	s.Apply(t, `
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: cluster}
spec: {tenant: acme, provider: Kubernetes, audiences: [tenantry], match: {value: team-acme}, issuer: "`+s.Kube.URL+`", caBundle: `+strconv.Quote(string(s.Kube.CA))+`}
---
`+accountManifest("pod", listed))
	exchange := func(account, audience string, extra ...string) stack.Answer {
		t.Helper()
		if err := s.Kube.Apply("---\n{apiVersion: v1, kind: ServiceAccount, metadata: {namespace: team-acme, name: " + account + "}}"); err != nil {
			t.Fatal(err)
		}
		token, err := s.Kube.Token("team-acme", account, audience)
		if err != nil {
			t.Fatal(err)
		}
		return postForm(t, "/oauth/token", url.Values{
			"grant_type": {"urn:ietf:params:oauth:grant-type:token-exchange"}, "audience": extra,
			"subject_token": {watch(token)}, "subject_token_type": {"urn:ietf:params:oauth:token-type:jwt"},
		})
	}
	answer := exchange("worker", "tenantry")
	token := tokenOf(t, answer)
	if got := s.ForwardAuth(t, token, "POST", "/plans").Header.Get("X-Tenantry-Subject"); got != "sa:acme:pod" || answer.JSON["issued_token_type"] == nil {
		t.Errorf("the subject is %q", got)
	}
	awaitRecord(t, "token.issued", "sa:acme:pod", "system:serviceaccount:team-acme:worker")

	s.Apply(t, "---\n"+accountManifest("pod-too", listed))
	tokenOf(t, exchange("worker", "tenantry", "sa:acme:pod-too"))
	for name, c := range map[string]struct {
		answer stack.Answer
		want   string
	}{
		"an unlisted pod":         {exchange("intruder", "tenantry", "sa:acme:pod"), "invalid_target"},
		"an unlisting account":    {exchange("worker", "tenantry", "sa:acme:ci"), "invalid_target"},
		"two accounts, none said": {exchange("worker", "tenantry"), "invalid_target"},
		"another audience":        {exchange("worker", "elsewhere", "sa:acme:pod"), "invalid_request"},
	} {
		if c.answer.Status != http.StatusBadRequest || c.answer.JSON["error"] != c.want {
			t.Errorf("%s: %s", name, c.answer)
		}
	}
	s.Apply(t, "---\n"+accountManifest("pod", "roles: [dispatcher]"))
	expect(t, token, "GET /plans", "TOKEN_REVOKED")
}

func TestServiceDelegateAndImpersonate(t *testing.T) {
	newRobot(t, "helper", "roles: [dispatcher]")
	service := tokenOf(t, mint(t, "service", person("ada", "acme", "admin"), `{"account": "helper", "scopes": ["plan:read"], "ttl": "5m"}`))
	delegated := tokenOf(t, mint(t, "delegate", person("vic", "acme", "viewer"), `{"to": "sa:acme:helper", "scopes": ["plan:read"], "ttl": "15m"}`))
	staff := person("sam", "staff", "support")
	inside := tokenOf(t, mint(t, "impersonate", staff, `{"tenant": "acme", "reason": "ticket 4711"}`))

	for token, want := range map[string]string{service: "sa:acme:helper -", delegated: "vic sa:acme:helper", inside: "platform:sam sam"} {
		h := s.Servers[1].ForwardAuth(t, token, "GET", "/plans").Header
		if got := h.Get("X-Tenantry-Subject") + " " + h.Get("X-Tenantry-Actor"); got != want || h.Get("X-Tenantry-Tenant") != "acme" {
			t.Errorf("subject and actor are %q, want %q", got, want)
		}
		expect(t, token, "POST /plans", "INSUFFICIENT_ROLE")
	}
	expect(t, staff, "GET /plans?tenant=acme", "PLATFORM_PRINCIPAL")
	awaitRecord(t, "token.impersonated", "ticket 4711", `"sam"`)

	more := mint(t, "delegate", person("vic", "acme", "viewer"), `{"to": "sa:acme:helper", "scopes": ["plan:solve"]}`)
	if more.Status != http.StatusForbidden || more.JSON["missingPermission"] != "plan:solve" {
		t.Errorf("asking for more: %s", more)
	}
	awaitRecord(t, "token.refused", "vic", "plan:solve")
	// A token in the wrong place must not come back in the error, or reach the audit log.
	for _, field := range []string{`"to": "%s"`, `"to": "helper", "scopes": ["%s"]`, `"to": "helper", "ttl": "%s"`} {
		if answer := mint(t, "delegate", delegated, "{"+fmt.Sprintf(field, service)+"}"); answer.Status/100 != 4 {
			t.Errorf("%s: %d", field, answer.Status)
		}
	}
}
