package operator

import (
	"slices"
	"strings"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

// ownStack swaps the shared stack for a new one until the test ends.
func ownStack(t *testing.T, options stack.Options) {
	shared := s
	options.Binary = shared.Binary
	s = stack.New(t, options)
	t.Cleanup(func() { s = shared })
}

func TestLosingTheCRDsOrTheClusterLosesNoDataAndChangesNoID(t *testing.T) {
	ownStack(t, stack.Options{OperatorFlags: []string{"--leader-elect=false"}})
	apply := func() (acme, robot object) {
		robot = account(t, "ci").create("tenant: acme, roles: [acme], secretName: ci")
		acme, _, _ = customer(t, "acme", "deletionPolicy: Delete")
		return acme.annotate(v1alpha1.ConfirmPurgeAnnotation, "acme").ready(), robot.ready()
	}
	identifiers := func(acme, robot object) string {
		return strings.Join([]string{acme.status("id"), acme.status("keyARN"), acme.status("storagePrefix"), robot.status("clientID")}, " ")
	}
	acme, robot := apply()
	before, id, secret := identifiers(acme, robot), acme.status("id"), secretOf(robot, "ci")
	stock(t, "kept", id)
	s.DB.Exec(t, postgres.Superuser, `INSERT INTO tenantry.members VALUES ($1, 'api', 'bob', '', '{"subject": "bob"}')`, id)
	unharmed := func() {
		t.Helper()
		equal(t, "the identifiers", identifiers(apply()), before)
		equal(t, "the data", holdings(t, "kept", id), "2 rows, 2 objects")
		equal(t, "RLS", query(t, forcedSQL, "kept.orders"), "true")
		equal(t, "the API's members", query(t, "SELECT count(*) FROM tenantry.members"), "1")
		equal(t, "the key", keyState(t, acme.status("keyARN")), "Enabled")
		decides(t, "acme", allowed)
		decidesFor(t, mustLogin(t, secret), "acme:read", allowed)
		mustLogin(t, secretOf(robot, "ci"))
	}

	_, err := s.Kube.Kubectl("delete", "crd", "tenants.tenantry.dev", "tenantidentities.tenantry.dev", "serviceaccounts.tenantry.dev", "rolepolicies.tenantry.dev")
	must(t, err)
	refused(t, "acme")
	lockedOut(t, secret)
	must(t, s.Install())
	unharmed()

	must(t, s.ReplaceCluster())
	becomes(t, "the state in an empty cluster", "Orphaned", func() string { return state(t, "acme") })
	unharmed()
}

func TestAnotherReplicaTakesOverFromADeadLeader(t *testing.T) {
	ownStack(t, stack.Options{Operators: 2, OperatorFlags: []string{"--leader-lease=10s"}})
	acme := tenant(t, "acme").create("").ready()
	leads := func(o *stack.Operator) bool {
		answer, err := stack.Request("GET", o.MetricsURL+"/metrics", "", nil)
		return err == nil && strings.Contains(answer.Body, `leader_election_master_status{name="tenantry-operator"} 1`)
	}
	leader := slices.IndexFunc(s.Operators, leads)
	if leader < 0 || leads(s.Operators[1-leader]) {
		t.Fatal("there is not exactly one leader")
	}
	s.Operators[leader].Kill()
	acme.patch("spec: {state: Suspended}").ready()
	equal(t, "the state", state(t, "acme"), "Suspended")
}
