// Package proxies_test checks the set-ups of the proxies that test/waysin does not run.
package proxies_test

import (
	"os"
	"strings"
	"testing"

	bootstrapv3 "github.com/envoyproxy/go-control-plane/envoy/config/bootstrap/v3"
	extauthzv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/ext_authz/v3"
	_ "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/http/router/v3"
	managerv3 "github.com/envoyproxy/go-control-plane/envoy/extensions/filters/network/http_connection_manager/v3"
	_ "github.com/envoyproxy/go-control-plane/envoy/extensions/upstreams/http/v3"
	"google.golang.org/protobuf/encoding/protojson"
	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/runtime/server/proxy"
	"tenantry.dev/tenantry/runtime/server/web"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func asJSON(t *testing.T, name string) []byte {
	text, err := os.ReadFile(name)
	check(t, err)
	text, err = yaml.YAMLToJSONStrict(text)
	check(t, err)
	return text
}

func TestEnvoySetUpsAreValidByEnvoysOwnTypes(t *testing.T) {
	for _, name := range []string{"envoy/envoy-grpc.yaml", "envoy/envoy-http.yaml"} {
		var (
			bootstrap bootstrapv3.Bootstrap
			manager   managerv3.HttpConnectionManager
			filter    extauthzv3.ExtAuthz
		)
		check(t, protojson.Unmarshal(asJSON(t, name), &bootstrap))
		check(t, bootstrap.ValidateAll())
		check(t, bootstrap.GetStaticResources().GetListeners()[0].GetFilterChains()[0].GetFilters()[0].GetTypedConfig().UnmarshalTo(&manager))
		check(t, manager.ValidateAll())
		check(t, manager.GetHttpFilters()[0].GetTypedConfig().UnmarshalTo(&filter))
		check(t, filter.ValidateAll())

		if filter.GetFailureModeAllow() || !manager.GetUseRemoteAddress().GetValue() {
			t.Errorf("%s fails open, or believes the client's address", name)
		}
		if service := filter.GetHttpService(); service != nil && service.GetPathPrefix() != proxy.EnvoyPrefix {
			t.Errorf("%s asks %s", name, service.GetPathPrefix())
		}
		for _, header := range []string{web.HeaderAuthorization, web.HeaderAPIKey, web.HeaderTenant, web.HeaderRequestID, web.HeaderForwardedFor} {
			if !strings.Contains(filter.GetAllowedHeaders().String(), `"`+strings.ToLower(header)+`"`) {
				t.Errorf("%s does not send %s", name, header)
			}
		}
	}
}

func TestTraefikReplacesEveryIdentityHeader(t *testing.T) {
	for _, name := range []string{"traefik/dynamic.yaml", "traefik/middleware.yaml"} {
		text := string(asJSON(t, name))
		for _, want := range []string{
			web.HeaderTenant, web.HeaderTenantID, web.HeaderSubject, web.HeaderActor, web.HeaderRoles, web.HeaderProjects,
			web.HeaderContext, proxy.HeaderCut, "/v1/forward-auth",
		} {
			if !strings.Contains(text, want+`"`) {
				t.Errorf("%s lacks %s", name, want)
			}
		}
	}
}

func TestIstioNamesOneProviderThatFailsClosed(t *testing.T) {
	mesh, policy := string(asJSON(t, "istio/mesh.yaml")), string(asJSON(t, "istio/policy.yaml"))
	if !strings.Contains(mesh, `"failOpen":false`) || !strings.Contains(mesh, `"name":"tenantry"`) || !strings.Contains(policy, `"provider":{"name":"tenantry"}`) {
		t.Errorf("got %s and %s", mesh, policy)
	}
}
