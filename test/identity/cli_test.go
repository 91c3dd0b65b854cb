package identity_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"tenantry.dev/tenantry/runtime/admin/wire"
)

func TestMembersAndProjects(t *testing.T) {
	t.Parallel()
	alice := loggedIn(t, "alice")
	alice.expect("whoami", 0, "Subject alice", "Active tenant acme", "Roles admin")
	alice.expect("whoami -o yaml", 0, "activeTenant: acme")
	alice.expect("projects add api", 0, "api API")
	alice.expect("projects", 0, "api API", "web Tenant/acme")

	const subject = "auth0|a/b?c#d%"
	alice.expect("members add "+subject+" --role viewer --project api --attribute email=a@acme.example", 0, subject)
	alice.expect("members set "+subject+" --role planner", 0, subject+" - planner")
	var members []wire.Member
	must(t, json.Unmarshal([]byte(alice.expect("members list -o json", 0)), &members))
	if got := fmt.Sprint(len(members), members[0].Subject, members[0].Roles); got != "2"+subject+"[planner]" {
		t.Errorf("members: %+v", members)
	}
	alice.expect("members add eve --role owner", 1, "403", "missing permission: *")
	alice.expect("members remove dave", 1, "409", "Tenant/acme")
	alice.expect("members remove "+subject, 0, "Removed")
	alice.expect("projects remove api", 0, "Removed")
	alice.expect("members --tenant globex", 1, "404 NOT_FOUND")
	alice.expect("members add", 2)
	alice.expect("members frobnicate", 2)
	alice.expect("members --tenant ../x", 2, "--tenant")
}

func TestSeveralTenants(t *testing.T) {
	t.Parallel()
	victor := loggedIn(t, "victor", "--device")
	victor.expect("tenants list", 0, "acme", "globex")
	victor.expect("projects", 2, "--tenant", "acme,globex")
	victor.expect("members --tenant acme", 1, "INSUFFICIENT_ROLE", "missing permission: tenantry:members")
	victor.expect("tenants use hooli", 1, "404")
	victor.expect("tenants use globex", 0)
	victor.expect("whoami", 0, "Active tenant globex")
	victor.expect("whoami -t acme", 0, "Active tenant acme")
	victor.expect("__complete members --tenant a", 0, "acme globex")
	victor.expect("__complete tenants use g", 0, "acme globex")
}

func TestMintAndDelegate(t *testing.T) {
	t.Parallel()
	alice := loggedIn(t, "alice")
	minted := alice.expect("token mint ci --scope plan:read --ttl 5m", 0, "expires in")
	expectDecision(t, minted, "GET", "acme/sa:acme:ci")
	expectDecision(t, minted, "POST", "INSUFFICIENT_ROLE")
	alice.expect("whoami --token "+minted, 0, "Subject sa:acme:ci", "Kind machine")
	alice.expect("token mint ci --scope=", 2, "must not be empty")
	alice.expect("token mint ci --scope plan:lock", 1, "missing permission: plan:lock")

	var delegated wire.Token
	must(t, json.Unmarshal([]byte(alice.expect("token delegate sa:acme:ci --scope plan:solve -o json", 0)), &delegated))
	expectDecision(t, delegated.AccessToken, "POST", "acme/alice")
	alice.expect("token mint ci --save-as default", 1, "holds a login")
	alice.expect("impersonate --tenant acme --role viewer --reason curious", 1, "403")
}

func TestImpersonate(t *testing.T) {
	t.Parallel()
	sam := loggedIn(t, "sam")
	sam.expect("impersonate --tenant acme --role viewer", 2, "--reason")
	if printed := sam.expect("impersonate --tenant acme --subject dave --reason ticket-4711 --save-as support", 0); printed != "" {
		t.Error("a saved token was printed")
	}
	sam.expect("whoami", 0, "platform staff")
	sam.expect("whoami --profile support", 0, "Subject dave", "IMPERSONATED BY", "Active tenant acme")
	token := sam.expect("token print --profile support", 0)
	expectDecision(t, token, "GET", "acme/dave")
	sam.expect("logout --profile support", 0)
	s.Sync(t)
	expectDecision(t, token, "GET", "TOKEN_REVOKED")
	sam.expect("profiles remove support", 0)
	sam.expect("profiles remove default", 1, "logout")
}
