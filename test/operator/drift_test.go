package operator

import (
	"regexp"
	"strconv"
	"strings"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

// metric sums the operator's series that match a pattern.
func metric(t testing.TB, pattern string) (sum float64) {
	answer, err := stack.Request("GET", s.Operators[0].MetricsURL+"/metrics", "", nil)
	must(t, err)
	for _, match := range regexp.MustCompile(`(?m)^`+pattern+`.* (\S+)$`).FindAllStringSubmatch(answer.Body, -1) {
		value, err := strconv.ParseFloat(match[1], 64)
		must(t, err)
		sum += value
	}
	return sum
}

func TestDriftIsRepairedOnAnIntervalAndAnIdlePassWritesNothing(t *testing.T) {
	acme, idp, roles := customer(t, "drifter", "members: [{subject: bob}]")
	robot := account(t, "drifter").create("tenant: drifter, secretName: drifter").ready()
	tables := stock(t, "drifting")
	stuck := identity(t, "stuck").create("%s", trusting("drifter", "drifter")).stalled(v1alpha1.ReasonConflict)
	defer stuck.delete()
	versions := func() string {
		all := []string{query(t, "SELECT revision FROM tenantry.revision"), secretOf(robot, "drifter").ResourceVersion,
			query(t, "SELECT string_agg(xmin::text, ' ') FROM pg_policy WHERE polrelid = 'drifting.orders'::regclass")}
		for _, o := range []object{acme, roles, robot, tables, stuck} {
			all = append(all, o.get().GetResourceVersion())
		}
		return strings.Join(all, " ")
	}
	before := versions()
	restartOperator(t, "--drift-interval=500ms", "--cloud-drift-interval=1s")
	// The only account is this test's, or there are few: each has had several passes by then.
	accounts, err := strconv.ParseFloat(query(t, "SELECT count(*) FROM tenantry.objects WHERE kind = 'ServiceAccount'"), 64)
	must(t, err)
	becomes(t, "several passes", true, func() bool {
		return metric(t, `controller_runtime_reconcile_total\{controller="serviceaccount"`) >= 6*accounts+6 && metric(t, `tenantry_tenant_keys\{state="ok"`) > 0
	})
	equal(t, "the versions after a restart and idle passes", versions(), before)

	s.DB.Exec(t, postgres.Operator, `ALTER TABLE drifting.orders NO FORCE ROW LEVEL SECURITY; CREATE TABLE drifting.later (tenant_id text);
		DELETE FROM tenantry.members WHERE subject = 'bob'; DELETE FROM tenantry.objects WHERE key = 'tenantry-system/drifter' AND kind = 'RolePolicy';
		UPDATE tenantry.objects SET spec = spec || '{"sharedRoles": true}' WHERE key = 'drifter'`)
	for _, o := range []object{acme, idp, roles, tables} {
		o.raised(v1alpha1.ReasonDriftRepaired)
	}
	becomes(t, "RLS on a later table", "true", func() string { return query(t, forcedSQL, "drifting.later") })
	equal(t, "forced RLS", query(t, forcedSQL, "drifting.orders"), "true")
	equal(t, "the members", query(t, "SELECT count(*) FROM tenantry.members WHERE tenant_id = $1", acme.status("id")), "1")
	equal(t, "the drift metric counting all four", metric(t, `tenantry_drift_repairs_total\{system="database"`) >= 4, true)
	equal(t, "a stalled identity being counted", metric(t, `tenantry_objects\{kind="TenantIdentity",state="stalled"`) >= 1, true)
	decides(t, "drifter", allowed)
}

func TestKMSAndTheBucketAreOptional(t *testing.T) {
	provisioned := tenant(t, "had-a-key").create("deletionPolicy: Delete").ready()
	restartOperator(t, "--kms=off", "--bucket=")
	plain := tenant(t, "plain").create("").ready()
	equal(t, "what it was given", plain.status("keyARN")+plain.status("storagePrefix"), "")
	plain.patch("spec: {encryption: {enabled: true}}").stalled(v1alpha1.ReasonNotConfigured, "--kms").delete()
	// A purge that would leave the key and the objects behind does not start.
	provisioned.annotate(v1alpha1.ConfirmPurgeAnnotation, "had-a-key").startDelete().stalled(v1alpha1.ReasonNotConfigured)
	provisioned.patch("metadata: {annotations: null}").gone()
}
