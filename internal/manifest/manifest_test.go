package manifest

import (
	"fmt"
	"strings"
	"testing"
)

func load(t testing.TB, text string) *Set {
	t.Helper()
	set, err := Load([]string{"-"}, strings.NewReader(text), Options{SystemNamespace: "tenantry-system"})
	if err != nil {
		t.Fatal(err)
	}
	return set
}

// doc is five lines long, with its spec on the fourth.
func doc(kind, name, spec string) string {
	return fmt.Sprintf("apiVersion: tenantry.dev/v1alpha1\nkind: %s\nmetadata: {name: %s}\nspec: %s\n---\n", kind, name, spec)
}

func TestEachFaultHasItsLineAndField(t *testing.T) {
	const identity = `{tenant: a, issuer: "https://id.example.com", audiences: [api]`
	acme := doc("Tenant", "a", "{}")
	for want, text := range map[string]string{
		"stdin:4: Tenant a: spec.displayNme: there is no such field":      doc("Tenant", "a", "{displayNme: A}"),
		"stdin:4: Tenant a: spec.id: 7 is a whole number":                 doc("Tenant", "a", "{id: 7}"),
		"spec.attributes.eu: no is true or false":                         doc("Tenant", "a", "{attributes: {eu: no}}"),
		`spec.state: "Paused" is not one of`:                              doc("Tenant", "a", "{state: Paused}"),
		"spec.projects: it must be a list":                                doc("Tenant", "a", "{projects: web}"),
		"stdin:6: Tenant a: spec.id: this field is already set on line 5": doc("Tenant", "a", "\n  id: x\n  id: z"),
		"stdin:2: Tennant: kind: there is no such kind":                   doc("Tennant", "a", "{}"),
		"stdin:1: Tenant: apiVersion: it must be":                         strings.Replace(acme, "v1alpha1", "v1", 1),
		"this is not valid YAML":                                          "a: [",
		"stdin:8: Tenant a: metadata.name: conflict":                      acme + acme,
		"stdin:9: Tenant b: spec.id: conflict":                            acme + doc("Tenant", "b", "{id: a}"),
		"spec.namespaces[0]: conflict":                                    doc("Tenant", "a", "{namespaces: [ns]}") + doc("Tenant", "b", "{namespaces: [ns]}"),
		"TenantIdentity j: spec.match: conflict": acme + doc("TenantIdentity", "i", identity+"}") +
			doc("TenantIdentity", "j", identity+", match: {claim: org, value: x}}"),
		"spec.name: conflict: the principal sa:a:ci":      acme + doc("ServiceAccount", "ci", "{tenant: a}") + doc("ServiceAccount", "x", "{tenant: a, name: ci}"),
		"metadata.namespace: the object does not count":   acme + doc("ServiceAccount", "ci, namespace: other", "{tenant: a}"),
		"tenantry-system/q: spec.roles[0].name: conflict": doc("RolePolicy", "p", "{roles: [{name: r}]}") + doc("RolePolicy", "q", "{roles: [{name: R}]}"),
		"tenantry-system/q: spec.routes[0]": doc("RolePolicy", "p", `{routes: [{path: "/{a}", public: true}]}`) +
			doc("RolePolicy", "q", `{routes: [{path: "/{b}", public: true}]}`),
		"spec.database.tables[0].name: conflict": doc("RolePolicy", "p", "{database: {tables: [{name: public.t}]}}") +
			doc("RolePolicy", "q", "{database: {tables: [{name: PUBLIC.T}]}}"),
		"expands to more than": "kind: List\nitems: &a [{kind: List, items: *a}]",
	} {
		if faults := load(t, text).Faults(); len(faults) != 1 || !strings.Contains(faults[0].String(), want) {
			t.Errorf("want one fault with %q, got %q for\n%s", want, faults, text)
		}
	}
}

func TestAnAliasBombIsRefused(t *testing.T) {
	text := "x0: &x0 [a, a]\n"
	for i := 1; i < 40; i++ {
		text += fmt.Sprintf("x%d: &x%[1]d [*x%d, *x%[2]d]\n", i, i-1)
	}
	faults := load(t, text+doc("Tenant", "a", "{}\nstatus: {deep: *x39}")).Faults()
	if len(faults) == 0 {
		t.Error("the document was accepted")
	}
}

func TestAMissingReferenceOnlyWarns(t *testing.T) {
	set := load(t, doc("ServiceAccount", "ci", "{tenant: elsewhere}"))
	if len(set.Problems) != 1 || !set.Problems[0].Warning || set.Problems[0].Field != "spec.tenant" {
		t.Errorf("got %q", set.Problems)
	}
}

func TestOtherKindsAndEmptyDocumentsAreSkipped(t *testing.T) {
	set := load(t, "---\n# nothing\n---\napiVersion: v1\nkind: ServiceAccount\n---\n- a list\n---\n"+doc("Tenant", "a", "{}"))
	if len(set.Problems) != 0 || set.Len() != 1 || len(set.Others) != 1 {
		t.Errorf("%d objects, %d others, problems %q", set.Len(), len(set.Others), set.Problems)
	}
}

func TestListItemsMayMergeOrRepeatAnother(t *testing.T) {
	set := load(t, `kind: List
first: &first {apiVersion: tenantry.dev/v1alpha1, kind: Tenant, metadata: {name: a}}
items:
- *first
- {<<: *first, metadata: {name: b}}`)
	if len(set.Problems) != 0 || set.Snapshot().FindTenant("a") == nil || set.Snapshot().FindTenant("b") == nil {
		t.Errorf("%d objects, problems %q", set.Len(), set.Problems)
	}
}

func FuzzLoad(f *testing.F) {
	f.Add(doc("Tenant", "a", "{members: [{subject: s, roles: [r]}]}") + doc("RolePolicy", "p", `{roles: [{name: r, inherits: [r]}], routes: [{path: "/{x...}"}]}`))
	f.Add("kind: List\nitems: &a [{<<: *a}]")
	f.Fuzz(func(t *testing.T, text string) {
		for _, problem := range load(t, text).Problems {
			if problem.File == "" || problem.Message == "" {
				t.Errorf("a problem without a place or a cause: %+v", problem)
			}
		}
	})
}
