// Package spine follows the main path, on real parts: from `kubectl apply` to
// a key, a prefix, row-level security and an enforced decision.
package spine

import (
	_ "embed"
	"maps"
	"sync"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

const northID, southID = "11111111-1111-4111-8111-111111111111", "22222222-2222-4222-8222-222222222222"

const schema = `
CREATE TABLE notes (tenant_id uuid NOT NULL, body text NOT NULL);
GRANT SELECT, INSERT, UPDATE, DELETE ON notes TO app;
INSERT INTO notes VALUES ('` + northID + `', 'north'), ('` + southID + `', 'south');`

//go:embed testdata/model.yaml
var manifests string

var s *stack.Stack

func TestMain(m *testing.M) {
	// At debug level, so that the search for secrets reads everything that can be logged.
	verbose := []string{"--log-level=debug"}
	stack.Main(m, &s, stack.Options{OperatorFlags: verbose, ServerFlags: verbose})
}

var applied = sync.OnceValue(func() error {
	if err := postgres.Exec(s.DB.URL(postgres.Operator), schema); err != nil {
		return err
	}
	return s.ApplyAndWait(manifests)
})

// withModel makes sure that testdata/model.yaml is in force.
func withModel(t *testing.T) {
	t.Helper()
	check(t, applied())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// token is that of a note_reader in north, with changes. A nil value removes a claim.
func token(changes issuer.Claims) string {
	claims := issuer.Claims{"sub": "nora", "tid": "north", "roles": []string{"note_reader"}}
	maps.Copy(claims, changes)
	return s.Issuer.Mint(claims)
}
