package spine

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
)

type codeCase struct {
	name, token, request string
	status               int
	code                 string
}

// codeCases makes new tokens at each call, because some of the cases use theirs up.
func codeCases(t *testing.T, subject string) []codeCase {
	type claims = issuer.Claims
	ago := func(d time.Duration) int64 { return time.Now().Add(-d).Unix() }
	owner := func(more claims) string { more["roles"] = "note_owner"; return token(more) }
	reader, pat, once, printer := token(nil), token(claims{"sub": "pat", "roles": nil}), token(nil), token(claims{"sub": subject})
	both := token(claims{"tid": []string{"north", "south"}, "roles": claims{"north": []string{"note_reader"}}})
	staff := token(claims{"iss": s.Issuer.URL + "/support", "tid": nil, "roles": "note_support", "mfa": true})

	revoked := token(nil)
	answer, err := stack.Request("POST", s.Servers[0].APIURL+"/oauth/revoke", "",
		[]byte(url.Values{"token": {revoked}}.Encode()), "Content-Type: application/x-www-form-urlencoded")
	if err != nil || answer.Status != 200 {
		t.Fatalf("revoke: %s, %v", answer, err)
	}
	s.Sync(t)

	down := issuer.Start(t)
	down.Down()
	s.Apply(t, "apiVersion: tenantry.dev/v1alpha1\nkind: TenantIdentity\nmetadata: {name: down}\nspec: {tenant: south, issuer: "+down.URL+", audiences: [api://test]}")

	return []codeCase{
		{"a reader", reader, "GET /notes", 200, ""},
		{"HEAD follows GET", reader, "HEAD /notes", 200, ""},
		{"a public route", "", "GET /notes/about", 200, ""},

		{"several memberships, none named", both, "GET /notes", 400, "TENANT_REQUIRED"},
		{"several memberships, one named", both, "GET /notes/of/north", 200, ""},
		{"two tenants named", both, "GET /notes/of/north?tenant=south", 400, "TENANT_REQUIRED"},
		{"a dot segment", reader, "GET /notes/about/../sign", 400, "BAD_PATH"},

		{"no token", "", "GET /notes", 401, "TOKEN_MISSING"},
		{"no JWT", "not-a-token", "GET /notes", 401, "TOKEN_INVALID"},
		{"another's key", down.Mint(claims{"iss": s.Issuer.URL, "tid": "north", "roles": "note_reader"}), "GET /notes", 401, "TOKEN_INVALID"},
		{"another audience", token(claims{"aud": "api://other"}), "GET /notes", 401, "TOKEN_INVALID"},
		{"expired", token(claims{"iat": ago(time.Hour), "exp": ago(2 * time.Minute)}), "GET /notes", 401, "TOKEN_EXPIRED"},
		{"revoked", revoked, "GET /notes", 401, "TOKEN_REVOKED"},
		{"single use, first", once, "POST /notes/once", 200, ""},
		{"single use, again", once, "POST /notes/once", 401, "TOKEN_REPLAYED"},

		{"no tenant claim", token(claims{"tid": nil}), "GET /notes", 403, "MISSING_TID"},
		{"an unmapped tenant", token(claims{"tid": "west"}), "GET /notes", 403, "TENANT_NOT_MAPPED"},
		{"a disabled identity", token(claims{"tid": "north-old"}), "GET /notes", 403, "TENANT_NOT_MAPPED"},
		{"suspended", token(claims{"tid": "unpaid"}), "GET /notes", 403, "TENANT_SUSPENDED"},
		{"a lacking permission", reader, "DELETE /notes", 403, "INSUFFICIENT_ROLE"},
		{"roles of another membership", both, "GET /notes/of/south", 403, "INSUFFICIENT_ROLE"},
		{"a platform role from a tenant's provider", token(claims{"roles": "note_support", "mfa": true}), "GET /notes/ops", 403, "INSUFFICIENT_ROLE"},
		{"a machine with a human's role", owner(claims{"idtyp": "app"}), "DELETE /notes", 403, "APP_TOKEN_NOT_ALLOWED"},
		{"no MFA", owner(claims{"auth_time": ago(0)}), "POST /notes/sign", 403, "MFA_REQUIRED"},
		{"an old login", owner(claims{"mfa": true, "auth_time": ago(2 * time.Hour)}), "POST /notes/sign", 403, "MFA_REQUIRED"},
		{"a fresh login with MFA", owner(claims{"mfa": true, "auth_time": ago(0)}), "POST /notes/sign", 200, ""},
		{"a rule", owner(claims{}), "DELETE /notes", 403, "DENIED_BY_RULE"},
		{"staff on a platform route", staff, "GET /notes/ops", 200, ""},
		{"staff on a tenant's route", staff, "GET /notes/of/north", 403, "PLATFORM_PRINCIPAL"},
		{"an unknown route", reader, "GET /unrouted", 403, "NO_ROUTE"},

		{"another tenant", reader, "GET /notes/of/south", 404, "NOT_FOUND"},
		{"an assigned project", pat, "GET /notes/in/web", 200, ""},
		{"an unassigned project", pat, "GET /notes/in/vault", 404, "NOT_FOUND"},
		{"a grant's condition holds", owner(claims{"sub": "author"}), "PUT /notes", 200, ""},
		{"a grant's condition fails", owner(claims{}), "PUT /notes", 404, "NOT_FOUND"},

		{"within a limit", printer, "POST /notes/print", 200, ""},
		{"past a limit", printer, "POST /notes/print", 429, "RATE_LIMITED"},

		{"an issuer whose keys never loaded", down.Mint(nil), "GET /notes", 503, "UNAVAILABLE"},
	}
}

func TestEveryCodeThroughForwardAuth(t *testing.T) {
	withModel(t)
	for _, c := range codeCases(t, "by-proxy") {
		method, uri, _ := strings.Cut(c.request, " ")
		got := s.ForwardAuth(t, c.token, method, uri)
		id := got.Header.Get("X-Request-Id")
		switch {
		case got.Status != c.status || got.Code() != c.code || id == "":
			t.Errorf("%s: got %s, want %d %s and a request id", c.name, got, c.status, c.code)
		case c.status == 200:
			for _, name := range []string{"Tenant", "Tenant-Id", "Subject", "Actor", "Roles", "Projects", "Context"} {
				if got.Header.Get("X-Tenantry-"+name) == "" {
					t.Errorf("%s: no X-Tenantry-%s, so a client's own would survive", c.name, name)
				}
			}
		case got.Header.Get("Content-Type") != "application/problem+json" || got.JSON["status"] != float64(c.status) ||
			got.JSON["requestId"] != id || got.JSON["detail"] == "" || got.Header.Get("X-Tenantry-Context") != "":
			t.Errorf("%s: a malformed refusal: %v %s", c.name, got.Header, got)
		case c.status == 429 && got.Header.Get("Retry-After") == "":
			t.Errorf("%s: no Retry-After", c.name)
		}
	}
}

func TestEveryCodeThroughReview(t *testing.T) {
	withModel(t)
	for _, c := range codeCases(t, "by-review") {
		method, path, _ := strings.Cut(c.request, " ")
		got := s.Review(t, map[string]any{"uid": "u-1", "token": c.token, "method": method, "path": path})
		if got.Status != 200 || got.JSON["uid"] != "u-1" || got.JSON["allowed"] != (c.status == 200) ||
			got.JSON["status"] != float64(c.status) || got.Code() != c.code {
			t.Errorf("%s: got %s, want %d %s inside a 200", c.name, got, c.status, c.code)
		}
	}
}

func TestNotFoundHidesWhetherATenantExists(t *testing.T) {
	withModel(t)
	ask := func(tenant string) string {
		return s.ForwardAuth(t, token(nil), "GET", "/notes/of/"+tenant, "X-Request-Id: same").String()
	}
	for _, real := range []string{"south", southID, "unpaid"} {
		if ask(real) != ask("nowhere") {
			t.Errorf("%s gives\n%s\nand a tenant that does not exist gives\n%s", real, ask(real), ask("nowhere"))
		}
	}
}
