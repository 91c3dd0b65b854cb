package model

import (
	"slices"
	"strings"
	"testing"

	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

func parseSpec[S any](t *testing.T, text string) (s S) {
	t.Helper()
	if err := yaml.UnmarshalStrict([]byte(text), &s); err != nil {
		t.Fatal(err)
	}
	return s
}

// wantOneFault takes want as "<field>: <part of the message>".
func wantOneFault(t *testing.T, text string, faults Faults, want string) {
	t.Helper()
	field, message, _ := strings.Cut(want, ": ")
	if len(faults) != 1 || faults[0].Field != field || !strings.Contains(faults[0].Message, message) {
		t.Errorf("%s\n got: %s\nwant: %s", text, faults, want)
	}
}

func TestValidatePolicyNamesTheField(t *testing.T) {
	const route = `routes: [{path: /a, permission: "a:b"}]` + "\n"
	for text, want := range map[string]string{
		`roles: [{name: a, inherits: [B]}, {name: b, inherits: [a]}]`:          "spec.roles[0].inherits[0]: a -> b -> a",
		`roles: [{name: a, inherits: [b]}, {name: b, platform: true}]`:         "spec.roles[0].inherits[0]: only a platform role",
		`roles: [{name: a}, {name: A}]`:                                        "spec.roles[1].name: already at spec.roles[0].name",
		`roles: [{name: "a,b"}]`:                                               "spec.roles[0].name: not a name",
		`roles: [{name: a, permissions: [read]}]`:                              "spec.roles[0].permissions[0]: resource:verb",
		`roles: [{name: a, permissions: ["a:*:b"]}]`:                           "spec.roles[0].permissions[0]: only as a whole",
		`roles: [{name: a, grants: [{permissions: ["a:b"], when: "1 + 1"}]}]`:  "spec.roles[0].grants[0].when: must give bool",
		`routes: [{path: /a}]`:                                                 "spec.routes[0].permission: or set public",
		`routes: [{path: /a, permission: "a:*"}]`:                              "spec.routes[0].permission: is a pattern",
		`routes: [{path: /a, public: true, requireMFA: true}]`:                 "spec.routes[0].public: checks no caller",
		`routes: [{path: "/{a}", public: true}, {path: "/{b}", public: true}]`: "spec.routes[1].path: already at spec.routes[0].path",
		`routes: [{path: "/{a...}/b", public: true}]`:                          "spec.routes[0].path: last segment",
		`routes: [{path: "/{Tenant}", public: true}]`:                          "spec.routes[0].path: write {tenant}",
		`routes: [{path: "/a/*", public: true}]`:                               "spec.routes[0].path: no literal",
		`routes: [{path: /a, methods: [get], public: true}]`:                   "spec.routes[0].methods[0]: upper case",
		`hosts: ["a.example:443"]`:                                             "spec.hosts[0]: without a scheme, port",
		route + `tenant: acme`:                                                 "spec.routes: only roles, rules and limits",
		`{tenant: acme, database: {tables: [{name: a}]}}`:                      "spec.database: only roles, rules and limits",
		`{tenant: acme, roles: [{name: a, platform: true}]}`:                   "spec.roles[0].platform: cannot define",
		`{tenant: a, limits: [{name: l, per: IP, requests: 1, window: 1s}]}`:   "spec.limits[0].per: no tenant",
		`rules: [{name: r, deny: "true"}]`:                                     "spec.rules[0].permissions: cover nothing",
		route + `rules: [{name: r, deny: "true &&\n principal.subjct"}]`:       "spec.rules[0].deny: undeclared reference to 'principal.subjct'",
		route + `rules: [{name: r, deny: "principal.mfa && )"}]`:               `spec.rules[0].deny: line 1, column 18, at ")"`,
		route + `rules: [{name: r, deny: "cidr('x').containsIP(request.ip)"}]`: "spec.rules[0].deny: column 6",
		route + `limits: [{name: l, per: IP, requests: 1, window: 1d}]`:        "spec.limits[0].window: not a duration",
	} {
		wantOneFault(t, text, ValidatePolicy(parseSpec[spec.Policy](t, text)), want)
	}
}

func TestValidateTenantAndAccountNameTheField(t *testing.T) {
	for text, want := range map[string]string{
		`id: "a b"`:                              "spec.id: letters",
		`id: "-"`:                                "spec.id: letters",
		`namespaces: [system]`:                   "spec.namespaces[0]: system namespace",
		`projects: [{name: a}, {name: a}]`:       "spec.projects[1].name: already",
		`members: [{subject: a}, {subject: a}]`:  "spec.members[1].subject: already",
		`members: [{subject: "a\nb"}]`:           "spec.members[0].subject: control character",
		`members: [{subject: "sa:a:b"}]`:         "spec.members[0].subject: service account",
		`members: [{subject: a, projects: [_]}]`: "spec.members[0].projects[0]: cannot name a project",
		`attributes: {a: "\0"}`:                  "spec.attributes.a: NUL",
	} {
		wantOneFault(t, text, ValidateTenant("acme", parseSpec[spec.Tenant](t, text), "system"), want)
	}
	wantOneFault(t, "global", ValidateTenant("global", spec.Tenant{}, "system"), "metadata.name: other than global")
	for text, want := range map[string]string{
		`{tenant: a, allowedCIDRs: [10.0.0.1]}`: "spec.allowedCIDRs[0]: not a network",
		`{tenant: a, tokenTTL: 0s}`:             "spec.tokenTTL: at least 1s",
		`{tenant: a, apiKey: true}`:             "spec.secretName: need a Secret",
		`{tenant: a, name: "a:b"}`:              "spec.name: not a name",
	} {
		wantOneFault(t, text, ValidateAccount("ci", parseSpec[spec.ServiceAccount](t, text)), want)
	}
}

func TestCheckRolesAcrossPolicies(t *testing.T) {
	others := []Policy{
		{Name: "shared", Spec: parseSpec[spec.Policy](t, `roles: [{name: base, inherits: [top]}, {name: root, platform: true}]`)},
		{Name: "other", TenantID: "b", Spec: parseSpec[spec.Policy](t, `roles: [{name: theirs}]`)},
	}
	check := func(tenantID, text string) ([]string, Faults) {
		return CheckRoles(Policy{Name: "new", TenantID: tenantID, Spec: parseSpec[spec.Policy](t, text)}, others)
	}
	for _, c := range [][3]string{
		{"", `roles: [{name: top, inherits: [base]}]`, "spec.roles[0].inherits[0]: top -> base -> top"},
		{"a", `roles: [{name: BASE}]`, "spec.roles[0].name: shared role"},
		{"a", `roles: [{name: mine, inherits: [root]}]`, "spec.roles[0].inherits[0]: only a platform role"},
	} {
		_, faults := check(c[0], c[1])
		wantOneFault(t, c[1], faults, c[2])
	}
	missing, faults := check("a", `roles: [{name: top, inherits: [base, theirs]}]`)
	if !slices.Equal(missing, []string{"theirs"}) || len(faults) > 0 {
		t.Errorf("missing %v with faults %v, want only another tenant's role to be missing", missing, faults)
	}
}
