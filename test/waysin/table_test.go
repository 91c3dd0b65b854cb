package waysin_test

import (
	"cmp"
	"os"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/hack/stack/issuer"
)

// question is one row of testdata/cases.yaml.
type question struct {
	Name, Request, Host, Token, Tenant string
	Claims                             issuer.Claims
	Member                             bool
	Verb, Namespace                    string
	Want                               outcome

	method, path string
}

// outcome is what all ways in can say of a decision. Lists are joined with commas, and none is empty.
type outcome struct {
	Status                           int
	Code, Missing                    string
	Tenant, Subject, Roles, Projects string
}

// way puts a question. It gives the outcome, with what its protocol cannot say filled in from Want.
type way struct {
	// can is nil for a way that can put every question.
	can   func(question) bool
	start func(t *testing.T) func(*testing.T, question) outcome
}

func TestEveryWayInGivesTheSameAnswers(t *testing.T) {
	var questions []question
	if err := yaml.UnmarshalStrict(must(os.ReadFile("testdata/cases.yaml")), &questions); err != nil {
		t.Fatal(err)
	}
	for name, way := range ways {
		t.Run(name, func(t *testing.T) {
			ask, asked := way.start(t), 0
			for _, q := range questions {
				if way.can != nil && !way.can(q) {
					continue
				}
				q.method, q.path, _ = strings.Cut(q.Request, " ")
				if q.Host = cmp.Or(q.Host, "api.example.com"); q.Claims != nil {
					q.Token = s.Issuer.Mint(q.Claims)
				}
				asked++
				t.Run(q.Name, func(t *testing.T) {
					if got := ask(t, q); got != q.Want {
						t.Errorf("%s\n got %+v\nwant %+v", q.Request, got, q.Want)
					}
				})
			}
			if asked < 10 {
				t.Errorf("only %d cases went this way", asked)
			}
		})
	}
}
