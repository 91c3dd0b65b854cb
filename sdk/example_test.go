package sdk_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"

	"tenantry.dev/tenantry/sdk"
)

func ExampleGuard() {
	tenantry := startTenantry()
	defer tenantry.Close()

	client, err := sdk.NewClient(tenantry.URL, nil)
	if err != nil {
		panic(err)
	}
	guard := sdk.Guard{Authorizer: client}
	service := guard.Routes(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		principal, _ := sdk.PrincipalFrom(r.Context())
		fmt.Println(principal.Subject, "of", principal.Tenant, "reads plans in", principal.Projects)
	}))

	for _, path := range []string{"/tenants/acme/plans", "/tenants/globex/plans"} {
		request, answer := httptest.NewRequest(http.MethodGet, path, nil), httptest.NewRecorder()
		request.Header.Set("Authorization", "Bearer "+cyOfAcme)
		service.ServeHTTP(answer, request)
		fmt.Println(path, answer.Code)
	}
	// Output:
	// cy of acme reads plans in [web]
	// /tenants/acme/plans 200
	// /tenants/globex/plans 404
}

func ExampleCheck() {
	tenantry := startTenantry()
	defer tenantry.Close()
	ctx, _, err := sdk.Authorize(context.Background(), tenantry.client, sdk.Review{Token: annOfAcme, Permission: "plan:read"})
	if err != nil {
		panic(err)
	}

	// The role grants plan:delete when resource.owner == principal.subject.
	for _, owner := range []string{"ann", "cy"} {
		_, err := sdk.Check(ctx, sdk.Need{Permission: "plan:delete", Resource: map[string]any{"owner": owner}})
		if refusal, ok := errors.AsType[*sdk.Refusal](err); ok {
			fmt.Println(owner, refusal.Status, refusal.Code)
		} else {
			fmt.Println(owner, err)
		}
	}
	// Output:
	// ann <nil>
	// cy 403 INSUFFICIENT_ROLE
}

func ExampleNames() {
	ctx := sdk.WithPrincipal(context.Background(), &sdk.Principal{Tenant: "acme", TenantID: "42", Subject: "cy", Projects: []string{"web"}})
	var names sdk.Names
	fmt.Println(names.ObjectKey(ctx, "web", "exports", "2026/plans.csv"))
	fmt.Println(names.Subject(ctx, "plans", "locked"))
	fmt.Println(sdk.LogFields(ctx)...)

	_, err := names.ObjectKey(ctx, "depot", "exports", "plans.csv")
	fmt.Println(err)
	// Output:
	// tenants/42/projects/web/exports/2026/plans.csv <nil>
	// tenantry.acme.plans.locked <nil>
	// tenant acme tenant_id 42 subject cy actor - request_id -
	// tenantry: the project is out of the principal's reach
}

func ExampleWorker() {
	tenantry := startTenantry()
	defer tenantry.Close()
	request, _, err := sdk.Authorize(context.Background(), tenantry.client, sdk.Review{Token: cyOfAcme, Permission: "plan:read"})
	if err != nil {
		panic(err)
	}
	envelope, err := sdk.NewJob(request, "export", "web", "plans.csv")
	if err != nil {
		panic(err)
	}

	worker := sdk.Worker{
		Authorizer:  tenantry.client,
		Permissions: map[string]string{"export": "plan:read"},
		Token:       func(context.Context, *sdk.Job) (string, error) { return workerOfAcme, nil },
	}
	ctx, job, err := worker.Open(context.Background(), envelope)
	if err != nil {
		panic(err)
	}
	principal, _ := sdk.PrincipalFrom(ctx)
	fmt.Println(principal.Subject, "exports", string(job.Payload), "of", principal.Tenant, principal.Projects, "for", job.RequestedBy)

	_, _, err = worker.Open(context.Background(), []byte(`{"kind": "export"}`))
	fmt.Println(errors.Is(err, sdk.ErrNoTenant))
	// Output:
	// worker exports "plans.csv" of acme [web] for cy
	// true
}
