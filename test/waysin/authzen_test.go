package waysin_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"testing"
)

func TestAuthZENInteropCases(t *testing.T) {
	dir := os.Getenv("AUTHZEN_CASES")
	if dir == "" {
		t.Skip("AUTHZEN_CASES is not set: it names a folder with the AuthZEN working group's todo.json and gateway.json, and members.json; see docs/authzen.md")
	}
	load := func(name string, into any) {
		text, err := os.ReadFile(filepath.Join(dir, name))
		if err == nil {
			err = json.Unmarshal(text, into)
		}
		if err != nil {
			t.Fatalf("%s: %v", name, err)
		}
	}
	var members []any
	load("members.json", &members)
	tenant := must(json.Marshal(map[string]any{
		"apiVersion": "tenantry.dev/v1alpha1", "kind": "Tenant", "metadata": map[string]any{"name": "citadel"}, "spec": map[string]any{"members": members},
	}))
	s.Apply(t, string(must(os.ReadFile("testdata/todo.yaml")))+"---\n"+string(tenant))

	token, passed := mint("gateway", "citadel", "evaluator"), 0
	for _, file := range []string{"todo.json", "gateway.json"} {
		var endpoints map[string][]struct{ Request, Expected any }
		load(file, &endpoints)
		for endpoint, cases := range endpoints {
			field := map[string]string{"evaluation": "decision", "evaluations": "evaluations"}[endpoint]
			for i, c := range cases {
				if answer := post("/access/v1/"+endpoint, token, c.Request); answer.Status != 200 || !reflect.DeepEqual(answer.JSON[field], c.Expected) {
					t.Errorf("%s, %s %d: got %v, want %v", file, endpoint, i, answer, c.Expected)
				} else {
					passed++
				}
			}
		}
	}
	if passed != 68 {
		t.Errorf("%d of 68 cases passed", passed)
	}
}
