package main

import (
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	natsgo "github.com/nats-io/nats.go"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/nats"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/hack/stack/tools"
	"tenantry.dev/tenantry/sdk/inprocess"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func secret(s *stack.Stack, key string) string {
	return must(s.Kube.Kubectl("get", "secret", "-n", stack.Namespace, "acme-ci", "-o", `go-template={{index .data "`+key+`" | base64decode}}`))
}

func TestTheServiceOnDispatch(t *testing.T) {
	dispatch := func(name string) string { return string(must(os.ReadFile(tools.Path("examples", "dispatch", name)))) }
	s := stack.New(t, stack.Options{})
	s.DB.Exec(t, postgres.Operator, dispatch("schema.sql"))
	manifests := []string{dispatch("tenants.yaml"), dispatch("policy.yaml"), dispatch("accounts.yaml")}
	for _, tenant := range []string{"acme", "globex"} {
		manifests = append(manifests, fmt.Sprintf(`apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: %[1]s}
spec: {tenant: %[1]s, issuer: "$ISSUER", audiences: ["api://test"], match: {claim: tid, value: %[1]s}}`, tenant))
	}
	s.Apply(t, strings.Join(manifests, "\n---\n"))
	acme := s.Issuer.Mint(map[string]any{"sub": "alice", "tid": "acme", "roles": "plan_approver"})
	globex := s.Issuer.Mint(map[string]any{"sub": "gus", "tid": "globex", "roles": "plan_approver"})

	credentials, bus, reader := t.TempDir(), nats.New(t), s.DB.NewRole(t, "")
	must(0, os.Mkdir(filepath.Join(credentials, "acme"), 0o700))
	for _, key := range []string{"client-id", "client-secret", "token-url"} {
		must(0, os.WriteFile(filepath.Join(credentials, "acme", key), []byte(secret(s, key)), 0o600))
	}
	s.DB.Exec(t, postgres.Operator, inprocess.Options{}.Grants(reader))
	listener := must(natsgo.Connect(bus.URL))
	defer listener.Close()
	exported := must(listener.SubscribeSync("tenantry.acme.plans.exported"))
	must(0, listener.Flush())

	program := must(stack.Build("./examples/service", "example-service"))
	start := func(t *testing.T, env ...string) (url, grpcAddress string, err error) {
		address, grpcAddress := proc.FreeAddr(), proc.FreeAddr()
		p, err := proc.Start(proc.Spec{
			Name: "service", Path: program, Dir: t.TempDir(), Ready: proc.Healthy("http://" + address + "/healthz"),
			Args: []string{"-listen", address, "-listen-grpc", grpcAddress, "-worker-credentials", credentials},
			Env:  append(append(s.Env(), "NATS_URL="+bus.URL), env...),
		})
		if err == nil {
			t.Cleanup(func() {
				if p.Stop(); p.Wait() != nil || t.Failed() {
					t.Errorf("the service ended with %v:\n%s", p.Wait(), p.Tail(20))
				}
			})
		}
		return "http://" + address, grpcAddress, err
	}
	if _, _, err := start(t, "APP_DATABASE_URL="+s.DB.URL(postgres.Superuser)); err == nil || !strings.Contains(err.Error(), "is a superuser") {
		t.Errorf("as a superuser: %v", err)
	}

	for mode, model := range map[string]string{"asking the server": "", "in process": s.DB.URL(reader)} {
		t.Run(mode, func(t *testing.T) {
			s.DB.Exec(t, postgres.Superuser, "TRUNCATE public.plans RESTART IDENTITY")
			url, grpcAddress, err := start(t, "MODEL_DATABASE_URL="+model)
			if err != nil {
				t.Fatal(err)
			}
			for _, step := range []struct {
				token, request, body string
				status               int
				want                 string
			}{
				{acme, "POST /plans", `{"name": "monday"}`, 201, `{"id":1,`},
				{acme, "POST /plans", `{"name": "monday"}`, 201, `{"id":1,`},
				{globex, "POST /plans", `{"name": "friday"}`, 201, `{"id":2,`},
				{acme, "POST /plans", `{`, 400, "BAD_REQUEST"},
				{acme, "GET /plans", "", 200, `[{"id":1,"project":"web","name":"monday","status":"draft"}]`},
				{globex, "GET /plans/1", "", 404, "NOT_FOUND"},
				{globex, "POST /plans/1/lock", "", 404, "NOT_FOUND"},
				{acme, "POST /plans/1/lock", "", 200, "locked"},
				{"", "GET /plans", "", 401, "TOKEN_MISSING"},
				{acme, "POST /exports", "", 202, "tenants/5d1c0a7e-3b52-4c19-9f60-8a2e41d7b903/projects/web/exports/"},
			} {
				method, path, _ := strings.Cut(step.request, " ")
				if got := must(stack.Request(method, url+path, step.token, []byte(step.body), "Idempotency-Key: same")); got.Status != step.status || !strings.Contains(got.Body, step.want) {
					t.Fatalf("%s: %v, want %d %s", step.request, got, step.status, step.want)
				}
			}

			message, err := exported.NextMsg(proc.Patience)
			if err != nil {
				t.Fatal(err)
			}
			object := must(s.Cloud.S3Client().GetObject(t.Context(), &s3.GetObjectInput{Bucket: new(cloud.Bucket), Key: new(string(message.Data))}))
			defer func() { _ = object.Body.Close() }()
			var plans []struct{ Name string }
			if err := json.Unmarshal(must(io.ReadAll(object.Body)), &plans); err != nil || fmt.Sprint(plans) != "[{monday}]" {
				t.Errorf("the export has %v, %v", plans, err)
			}

			conn := must(grpc.NewClient(grpcAddress, grpc.WithTransportCredentials(insecure.NewCredentials())))
			defer func() { _ = conn.Close() }()
			var count wrapperspb.Int64Value
			ctx := metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+globex)
			if err := conn.Invoke(ctx, "/dispatch.Plans/Count", &emptypb.Empty{}, &count); err != nil || count.Value != 1 {
				t.Errorf("over gRPC: %d, %v", count.Value, err)
			}
		})
	}
}
