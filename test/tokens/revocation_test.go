package tokens_test

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/coreos/go-oidc/v3/oidc"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
)

func TestRevocationReachesEveryReplicaAndSurvivesARestart(t *testing.T) {
	s.Apply(t, `
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: contractors}
spec: {tenant: acme, issuer: $ISSUER, audiences: ["api://test"], match: {claim: tid, value: contractors}}`)
	bot, other := newRobot(t, "leaky", "roles: [viewer]"), newRobot(t, "stolen", "roles: [viewer]")
	outside := func(claims issuer.Claims) string {
		claims["tid"], claims["roles"] = "acme", "viewer"
		return watch(s.Issuer.Mint(claims))
	}
	byEndpoint := func(token string) {
		if answer := postForm(t, "/oauth/revoke", url.Values{"token": {token}}); answer.Status != http.StatusOK {
			t.Fatal(answer)
		}
	}
	byCLI := func(args ...string) func(string) {
		return func(string) { tenantry(t, append([]string{"revoke"}, args...)...) }
	}
	parent, minted := person("paula", "acme", "viewer"), bot.login(t)
	cases := []struct {
		token  string
		revoke func(token string)
	}{
		{tokenOf(t, bot.login(t)), byEndpoint},
		{person("olga", "acme", "viewer"), byEndpoint},
		{outside(issuer.Claims{"sub": "no-id", "jti": nil}), byEndpoint},
		{tokenOf(t, mint(t, "delegate", parent, `{"to": "leaky"}`)), func(string) { byEndpoint(parent) }},
		{tokenOf(t, minted), byCLI("--token-id", minted.JSON["token_id"].(string))},
		{outside(issuer.Claims{"sub": "ivan", "jti": "id-1"}), byCLI("--token-id", "id-1", "--issuer", s.Issuer.URL)},
		{person("mallory", "acme", "viewer"), byCLI("--subject", "mallory", "--tenant", "acme", "--reason", "laptop stolen")},
		{tokenOf(t, other.login(t)), byCLI("--subject", "sa:acme:stolen")},
		{person("carl", "contractors", "viewer"), byCLI("--identity", "contractors")},
	}
	bystanders := []string{tokenOf(t, bot.login(t)), person("olga", "acme", "viewer")}
	for _, c := range cases {
		expect(t, c.token, "GET /plans", "") // Both replicas have it cached now.
		c.revoke(c.token)
		began := time.Now()
		await(t, c.token, "GET /plans", "TOKEN_REVOKED")
		t.Logf("refused everywhere after %s", time.Since(began))
	}
	if err := s.Servers[1].Restart(); err != nil {
		t.Fatal(err)
	}
	for _, c := range cases {
		expect(t, c.token, "GET /plans", "TOKEN_REVOKED")
	}
	for _, token := range append(bystanders, tokenOf(t, other.login(t))) {
		expect(t, token, "GET /plans", "")
	}
	awaitRecord(t, "subject.revoked", "mallory", "laptop stolen")
	awaitRecord(t, "token.revoked", "olga")
}

func TestAForgedTokenRevokesNothing(t *testing.T) {
	bot := newRobot(t, "victim", "roles: [viewer]")
	for _, token := range []string{person("vera", "acme", "viewer"), tokenOf(t, bot.login(t))} {
		forged := token[:strings.LastIndexByte(token, '.')+1] + strings.Repeat("A", 342)
		if answer := postForm(t, "/oauth/revoke", url.Values{"token": {forged}}); answer.Status != http.StatusOK {
			t.Errorf("RFC 7009 wants 200: %s", answer)
		}
		s.Sync(t)
		expect(t, token, "GET /plans", "")
	}
}

func TestRevokeRefusesWhatWouldRevokeNothing(t *testing.T) {
	for args, want := range map[string]int{
		"":                                    2,
		"--subject a --identity acme":         2,
		"--token-id " + person("tom", "acme"): 2,
		"--subject a --before 2999-01-01T00:00:00Z": 2,
		"--subject a --tenant acmee":                1,
		"--subject sa:acme:nobody":                  1,
		"--identity nowhere":                        1,
	} {
		_, err := s.Tenantry(append([]string{"revoke"}, strings.Fields(args)...)...)
		if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != want {
			t.Fatalf("revoke %.40s: %v, want exit %d", args, err, want)
		}
		said(err.Error())
	}
}

func TestASingleUseRouteTakesATokenOnceAcrossReplicas(t *testing.T) {
	bot := newRobot(t, "once", "roles: [viewer], apiKey: true")
	for _, token := range []string{person("una", "acme", "viewer"), tokenOf(t, bot.login(t))} {
		var allowed, replayed atomic.Int32
		var group sync.WaitGroup
		for i := range 16 {
			group.Go(func() {
				answer, _ := stack.Request(http.MethodGet, s.Servers[i%2].DecisionURL+"/v1/forward-auth", token, nil, "X-Forwarded-Method: GET", "X-Forwarded-Uri: /once")
				if answer.Status == http.StatusOK {
					allowed.Add(1)
				} else if answer.Code() == "TOKEN_REPLAYED" {
					replayed.Add(1)
				}
			})
		}
		if group.Wait(); allowed.Load() != 1 || replayed.Load() != 15 {
			t.Errorf("%d allowed and %d replayed of 16", allowed.Load(), replayed.Load())
		}
		expect(t, token, "GET /plans", "")
	}
	expect(t, watch(s.Issuer.Mint(issuer.Claims{"tid": "acme", "roles": "viewer", "jti": nil})), "GET /once", "TOKEN_INVALID")
	expect(t, "", "GET /once", "TOKEN_INVALID", "X-API-Key: "+bot.key)

	s.DB.Exec(t, postgres.Superuser, "ALTER TABLE tenantry.spent_tokens RENAME TO away")
	defer s.DB.Exec(t, postgres.Superuser, "ALTER TABLE tenantry.away RENAME TO spent_tokens")
	expect(t, person("una", "acme", "viewer"), "GET /once", "UNAVAILABLE")
}

func TestSigningKeysRotateWithOverlapAndCanBeWithdrawn(t *testing.T) {
	bot := newRobot(t, "signed", "roles: [viewer]")
	before := tokenOf(t, bot.login(t))
	published := func(want int) {
		t.Helper()
		proc.Eventually(t, func() error {
			for _, server := range s.Servers {
				if keys, _ := request(t, http.MethodGet, server.APIURL+"/auth/jwks.json", "", "").JSON["keys"].([]any); len(keys) != want {
					return fmt.Errorf("%s publishes %d keys, want %d", server.Spec.Name, len(keys), want)
				}
			}
			return nil
		})
	}
	tenantry(t, "signing-keys", "rotate")
	published(2)
	expect(t, before, "GET /plans", "")
	if list := tenantry(t, "signing-keys", "list"); !strings.Contains(list, "current") || !strings.Contains(list, "next") {
		t.Errorf("signing-keys list:\n%s", list)
	}

	tenantry(t, "signing-keys", "withdraw", "--all")
	await(t, before, "GET /plans", "TOKEN_INVALID")
	published(1)
	after := tokenOf(t, bot.login(t))
	expect(t, after, "GET /plans", "")
	if _, err := oidc.NewRemoteKeySet(t.Context(), s.Servers[1].APIURL+"/auth/jwks.json").VerifySignature(t.Context(), after); err != nil {
		t.Error(err)
	}
}
