package sdk_test

import (
	"context"
	"errors"
	"path"
	"strings"
	"testing"

	"tenantry.dev/tenantry/sdk"
)

func as(tenant string, projects ...string) context.Context {
	return sdk.WithPrincipal(context.Background(), &sdk.Principal{Tenant: tenant, TenantID: "id-" + tenant, Subject: "cy", Projects: projects})
}

func second[T any](_ T, err error) error { return err }

func TestNothingIsBuiltWithoutATenant(t *testing.T) {
	var names sdk.Names
	staff := sdk.WithPrincipal(t.Context(), &sdk.Principal{Subject: "olga", Platform: true, Projects: []string{"*"}})
	for _, ctx := range []context.Context{t.Context(), staff, as("global", "*"), as("a.b", "*")} {
		for i, err := range []error{
			second(names.ObjectKey(ctx, "web", "exports", "a")), second(names.Subject(ctx, "plans", "locked")),
			second(sdk.IdempotencyKey(ctx, "create", "1")), second(sdk.NewJob(ctx, "export", "", nil)), second(sdk.Check(ctx, sdk.Need{Permission: "a:b"})),
		} {
			if !errors.Is(err, sdk.ErrNoTenant) {
				t.Errorf("builder %d: %v", i, err)
			}
		}
	}
}

func TestNamesThatCouldLeaveTheTenantAreRefused(t *testing.T) {
	var names sdk.Names
	ctx := as("acme", "*")
	for _, name := range []string{"../x", "a/../../x", "/x", "a//b", "a/", ".", `..\x`, "%2E%2e/x", "a%2fb", "a\nb", "\xff", strings.Repeat("x", 1024)} {
		if key, err := names.ObjectKey(ctx, "web", "exports", name); !errors.Is(err, sdk.ErrBadName) {
			t.Errorf("object %.20q: %q, %v", name, key, err)
		}
	}
	for _, part := range []string{"", "..", "a/b", "a.b", "*", ">", "a b", "é"} {
		for i, err := range []error{
			second(names.ObjectKey(ctx, part, "exports", "a")), second(names.ObjectKey(ctx, "web", part, "a")),
			second(names.Subject(ctx, part, "locked")), second(names.GlobalSubject("plans", part)), second(sdk.IdempotencyKey(ctx, part, "1")),
		} {
			if !errors.Is(err, sdk.ErrBadName) {
				t.Errorf("builder %d, %q: %v", i, part, err)
			}
		}
	}
	acme, _ := sdk.IdempotencyKey(ctx, "create", "1")
	if globex, _ := sdk.IdempotencyKey(as("globex"), "create", "1"); acme == globex || !strings.HasPrefix(acme, "id-acme:create:") {
		t.Errorf("got %s and %s", acme, globex)
	}
}

func FuzzObjectKey(f *testing.F) {
	f.Add("web", "exports", "a/b..c/ü.csv")
	f.Add("web", "..", "../x")
	f.Fuzz(func(t *testing.T, project, resource, name string) {
		key, err := sdk.Names{}.ObjectKey(as("acme", "web"), project, resource, name)
		if err == nil && !strings.HasPrefix(path.Clean(key), "tenants/id-acme/projects/web/") {
			t.Errorf("got %q", key)
		}
	})
}

func TestWorkersRefuse(t *testing.T) {
	tenantry := startTenantry()
	defer tenantry.Close()
	for _, c := range []struct{ name, token, envelope, want string }{
		{"no tenant", workerOfAcme, `{"kind": "export", "tenant": "acme"}`, "no tenant"},
		{"no JSON", workerOfAcme, `{`, "bad job"},
		{"too much", workerOfAcme, strings.Repeat(" ", sdk.MaxJobBytes+1), "larger than"},
		{"an unknown kind", workerOfAcme, `{"kind": "purge", "tenant": "acme", "tenantId": "a"}`, "no permission for the kind"},
		{"another tenant's job", workerOfAcme, `{"kind": "export", "tenant": "globex", "tenantId": "g"}`, "NOT_FOUND"},
		{"an earlier tenant of the name", workerOfAcme, `{"kind": "export", "tenant": "acme", "tenantId": "gone"}`, "NOT_FOUND"},
		{"an earlier tenant whose id is the name", workerOfAcme, `{"kind": "export", "tenant": "acme", "tenantId": "acme"}`, "do not belong together"},
		{"a name that is not the id's", workerOfAcme, `{"kind": "export", "tenant": "globex", "tenantId": "a"}`, "do not belong together"},
		{"a suspended tenant", "worker@s", `{"kind": "export", "tenant": "asleep", "tenantId": "s"}`, "TENANT_SUSPENDED"},
		{"more than the account reaches", cyOfAcme, `{"kind": "export", "tenant": "acme", "tenantId": "a"}`, "out of the principal's reach"},
	} {
		worker := sdk.Worker{
			Authorizer: tenantry.client, Permissions: map[string]string{"export": "plan:read"},
			Token: func(context.Context, *sdk.Job) (string, error) { return c.token, nil },
		}
		ctx, job, err := worker.Open(t.Context(), []byte(c.envelope))
		if _, has := sdk.PrincipalFrom(ctx); has || job != nil || err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s: %v", c.name, err)
		}
	}
	for _, project := range []string{"", "depot"} {
		if _, err := sdk.NewJob(as("acme", "web"), "export", project, nil); !errors.Is(err, sdk.ErrOutOfReach) {
			t.Errorf("a job in %q: %v", project, err)
		}
	}
}
