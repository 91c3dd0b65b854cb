// Package waysin_test puts the same questions to every way in, on a whole stack with real nginx, Caddy and
// kube-apiserver in front of it.
package waysin_test

import (
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/tools"
)

var s *stack.Stack

func TestMain(m *testing.M) { os.Exit(run(m)) }

func run(m *testing.M) int {
	var err error
	s, err = stack.Start(stack.Options{BeforeStart: pointAPIServerAtTenantry})
	if err == nil {
		defer s.Close()
		if _, err = s.AddServer(secureServerFlags...); err == nil {
			err = s.ApplyAndWait(string(must(os.ReadFile("testdata/model.yaml"))))
		}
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

// shipped reads a file of config/proxies, and replaces text in it that must be there.
func shipped(name string, replacements ...string) string {
	text := string(must(os.ReadFile(tools.Path("config", "proxies", name))))
	for i := 0; i < len(replacements); i += 2 {
		if !strings.Contains(text, replacements[i]) {
			panic(name + " no longer has " + replacements[i])
		}
	}
	return strings.NewReplacer(replacements...).Replace(text)
}

func mint(subject, directory string, roles ...string) string {
	claims := issuer.Claims{"sub": subject, "tid": directory}
	if len(roles) > 0 {
		claims["roles"] = roles
	}
	return s.Issuer.Mint(claims)
}

// post sends JSON to the decision port.
func post(path, token string, body any) stack.Answer {
	return must(stack.Request("POST", s.Servers[0].DecisionURL+path, token, must(json.Marshal(body)), "Content-Type: application/json"))
}

func revoke(t *testing.T, subject string) {
	t.Helper()
	if _, err := s.Tenantry("revoke", "--subject", subject, "--tenant", "acme"); err != nil {
		t.Fatal(err)
	}
	s.Sync(t)
}
