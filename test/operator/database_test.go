package operator

import (
	"fmt"
	"strings"
	"testing"

	corev1 "k8s.io/api/core/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

const forcedSQL = "SELECT relrowsecurity AND relforcerowsecurity FROM pg_class WHERE oid = $1::regclass"

func TestTablesAreProtectedRepairedAndNeverReleasedByAManifest(t *testing.T) {
	t.Parallel()
	tables := policy(t, "plans").create("database: {roles: [app], tables: [{name: public.plans}]}").waiting(v1alpha1.ReasonWaitingForDatabase, "plans")
	s.DB.Exec(t, postgres.Operator, "CREATE TABLE plans (tenant_id text)")
	tables.ready()
	equal(t, "the count", tables.status("protectedTables"), "1")
	equal(t, "forced RLS", query(t, forcedSQL, "plans"), "true")

	// Drift is repaired by the last good version, even while an edit is broken.
	tables.sneak(`roles: [{name: x, permissions: ["no verb"]}]`).stalled(v1alpha1.ReasonInvalid)
	s.DB.Exec(t, postgres.Operator, "ALTER TABLE plans DISABLE ROW LEVEL SECURITY; GRANT TRUNCATE ON plans TO app")
	tables.pass().raised(v1alpha1.ReasonDriftRepaired)
	equal(t, "forced RLS after drift", query(t, forcedSQL, "plans"), "true")
	if findings := tables.status("findings"); !strings.Contains(findings, "TRUNCATE") {
		t.Errorf("findings: %s", findings)
	}

	rival := policy(t, "plans-too").create("database: {tables: [{name: plans}]}").stalled(v1alpha1.ReasonConflict, "plans")
	tables.delete()
	rival.ready().patch("spec: {database: null}").ready().delete()
	equal(t, "forced RLS with no manifest", query(t, forcedSQL, "plans"), "true")
}

func TestARoleThatPassesRLSByKeepsThePolicyFromReady(t *testing.T) {
	t.Parallel()
	role := s.DB.NewRole(t, "BYPASSRLS")
	s.DB.Exec(t, postgres.Operator, "CREATE TABLE bypassed (tenant_id text)")
	tables := policy(t, "bypassed").create("database: {roles: [%s], tables: [{name: bypassed}]}", role).stalled(v1alpha1.ReasonUnsafeDatabase, role, "BYPASSRLS")
	s.DB.Exec(t, postgres.Superuser, "ALTER ROLE "+role+" NOBYPASSRLS")
	tables.ready()
}

func TestAnotherDatabaseIsProtectedAndPurged(t *testing.T) {
	t.Parallel()
	other := s.DB.Cluster.New(t)
	other.Exec(t, postgres.Operator, "CREATE TABLE orders (tenant_id text); INSERT INTO orders VALUES ('remote-1'), ('remote-2')")
	tables := policy(t, "remote").create("database: {connectionSecret: {name: remote}, schemas: [public]}").waiting(v1alpha1.ReasonWaitingForDatabase, "remote")
	must(t, kube(t).Create(t.Context(), &corev1.Secret{
		ObjectMeta: metav1.ObjectMeta{Namespace: stack.Namespace, Name: "remote"}, StringData: map[string]string{"uri": other.URL(postgres.Operator) + "\n"}}))
	tables.ready().delete()
	tenant(t, "remote").create("id: remote-1, deletionPolicy: Delete").ready().annotate(v1alpha1.ConfirmPurgeAnnotation, "remote").delete()

	var forced bool
	var left string
	must(t, other.Conn(t, postgres.Superuser).QueryRow(t.Context(), "SELECT ("+forcedSQL+"), string_agg(tenant_id, ' ') FROM orders", "orders").Scan(&forced, &left))
	equal(t, "forced RLS", forced, true)
	equal(t, "the rows left", left, "remote-2")
}

func TestSlowDDLDelaysNoChangeToRoles(t *testing.T) {
	_, _, roles := customer(t, "unhurried", "")
	// This is the lock that a pass over tables holds.
	_, err := s.DB.Conn(t, postgres.Superuser).Exec(t.Context(), "SELECT pg_advisory_lock(x'726c735f70617373'::bigint)")
	must(t, err)
	// More than there are workers.
	var crowd []object
	for i := range 10 {
		crowd = append(crowd, policy(t, fmt.Sprint("unhurried-", i)).create("roles: [{name: unhurried-%d}]", i))
	}
	roles.delete()
	decides(t, "unhurried", "INSUFFICIENT_ROLE")
	for _, o := range crowd {
		o.ready().delete()
	}
}
