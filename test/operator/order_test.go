package operator

import (
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/stack/issuer"
)

func TestObjectsArriveAndLeaveInAnyOrder(t *testing.T) {
	t.Parallel()
	robot := account(t, "ci").in("late").create("tenant: late, roles: [late-own]").waiting(v1alpha1.ReasonTenantNotFound, "late")
	own := policy(t, "own").in("late").create("tenant: late, roles: [{name: late-own, inherits: [LATE]}]").waiting(v1alpha1.ReasonTenantNotFound)
	idp := identity(t, "late").create("%s, roleMappings: {late: [late]}", trusting("late", "late")).waiting(v1alpha1.ReasonTenantNotFound)

	late := tenant(t, "late").create("members: [{subject: bob, roles: [late]}]").waiting(v1alpha1.ReasonRoleNotFound, "late")
	idp.waiting(v1alpha1.ReasonRoleNotFound)
	robot.waiting(v1alpha1.ReasonNamespaceNotListed)
	late.patch("spec: {namespaces: [late]}")
	own.waiting(v1alpha1.ReasonRoleNotFound)
	shared := policy(t, "late").create(`roles: [{name: Late, permissions: ["late:read"]}]`)
	for _, o := range []object{robot, own, idp, late, shared} {
		o.ready()
	}
	decides(t, "late", allowed)

	shared.delete()
	late.waiting(v1alpha1.ReasonRoleNotFound)
	decides(t, "late", "INSUFFICIENT_ROLE")
	late.delete()
	for _, o := range []object{robot, own, idp} {
		o.waiting(v1alpha1.ReasonTenantNotFound).delete()
	}
	becomes(t, "the rows left", "0", func() string {
		return query(t, "SELECT count(*) FROM tenantry.objects WHERE spec->>'tenant' = 'late'")
	})
}

func TestTheHolderKeepsAContestedThingUntilItLeaves(t *testing.T) {
	t.Parallel()
	tenant(t, "landlord").create("namespaces: [landlord]").ready()
	whole := `tenant: landlord, issuer: "$ISSUER/whole", audiences: [a]`
	for name, c := range map[string]struct {
		kind          func(testing.TB, string) object
		holder, rival string
	}{
		"namespace": {tenant, "namespaces: [contested]", "namespaces: [contested]"},
		"match":     {identity, trusting("landlord", "contested"), trusting("landlord", "contested")},
		"no-match":  {identity, whole + ", match: {value: x}", whole},
		"role":      {policy, "roles: [{name: contested}]", "roles: [{name: CONTESTED}]"},
		"route":     {policy, `routes: [{path: "/contested/{a}", permission: "a:b"}]`, `routes: [{path: "/contested/{b}", public: true}]`},
		"account":   {account, "tenant: landlord, name: contested", "tenant: landlord, name: contested"},
		"secret":    {account, "tenant: landlord, secretName: contested", "tenant: landlord, secretName: contested"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			holder := c.kind(t, "z-holds-"+name).create("%s", c.holder).ready()
			rival := c.kind(t, "a-wants-"+name).create("%s", c.rival).stalled(v1alpha1.ReasonConflict, holder.name)
			rival.raised(v1alpha1.ReasonConflict)
			// An object that never held a thing frees nothing.
			rival.delete().create("%s", c.rival).stalled(v1alpha1.ReasonConflict)
			holder.pass().ready().delete()
			rival.ready()
		})
	}
}

func TestATenantsIDIsNeitherAnothersIDNorItsName(t *testing.T) {
	t.Parallel()
	customer(t, "first", "id: first-id")
	for name, id := range map[string]string{"same-id": "first-id", "id-is-name": "first", "first-id": "any"} {
		tenant(t, name).create("id: %s, deletionPolicy: Delete", id).stalled(v1alpha1.ReasonConflict, "Tenant/first").
			annotate(v1alpha1.ConfirmPurgeAnnotation, name).delete()
	}
	equal(t, "the holder's objects", objectCount(t, "tenants/first-id/"), 1)
	decides(t, "first", allowed)
}

func TestATenantsRoleNamesAreLocalAndASharedNameWins(t *testing.T) {
	t.Parallel()
	customer(t, "local-a", "")
	customer(t, "local-b", "")
	own := policy(t, "local-a-own").create(`tenant: local-a, roles: [{name: clerk, permissions: ["till:open"]}]`).ready()
	policy(t, "local-b-own").create(`tenant: local-b, roles: [{name: clerk, permissions: ["till:count"]}]`).ready()
	clerk := s.Issuer.Mint(issuer.Claims{"tid": "local-a", "roles": []string{"clerk"}})
	decidesFor(t, clerk, "till:open", allowed)
	decidesFor(t, clerk, "till:count", "INSUFFICIENT_ROLE")

	shared := policy(t, "clerks").create("roles: [{name: clerk}]").ready()
	own.stalled(v1alpha1.ReasonConflict, "clerks")
	decidesFor(t, clerk, "till:open", "INSUFFICIENT_ROLE")
	shared.delete()
	own.ready()
}

func TestChildrenCountOnlyInTheirTenantsNamespaces(t *testing.T) {
	t.Parallel()
	acme, _, _ := customer(t, "fenced", "namespaces: [fenced]")
	account(t, "stray").in("elsewhere").create("tenant: fenced, secretName: stray").waiting(v1alpha1.ReasonNamespaceNotListed)
	robot := account(t, "ci").in("fenced").create("tenant: fenced, roles: [fenced], secretName: ci").ready()
	token := mustLogin(t, secretOf(robot, "ci"))
	decidesFor(t, token, "fenced:read", allowed)

	robot.annotate(v1alpha1.PausedAnnotation, "true")
	acme.patch("spec: {namespaces: []}").ready()
	decidesFor(t, token, "fenced:read", "TOKEN_REVOKED")
	equal(t, "the accounts in force", query(t, "SELECT count(*) FROM tenantry.objects WHERE kind = 'ServiceAccount' AND spec->>'tenant' = 'fenced'"), "0")

	policy(t, "smuggled").in("fenced").create("tenant: fenced").sneak(`tenant: null, roles: [{name: smuggled, permissions: ["*"]}]`).
		stalled(v1alpha1.ReasonInvalid, "spec.tenant")
	equal(t, "the smuggled policy's rows", query(t, "SELECT count(*) FROM tenantry.objects WHERE key = 'fenced/smuggled'"), "0")
}
