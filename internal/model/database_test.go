package model_test

import (
	"strings"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
)

func FuzzParseTableName(f *testing.F) {
	for text, want := range map[string]model.TableName{
		"plans": {Schema: "public", Name: "plans"}, "Billing.Größe": {Schema: "billing", Name: "größe"}, `"A.b"."c""d"`: {Schema: "A.b", Name: `c"d`},
		`"""x"""`: {Schema: "public", Name: `"x"`},
		"":        {}, "a.b.c": {}, "a.": {}, `""`: {}, `"a`: {}, "a b": {}, "a;b": {}, "\"a\x00\"": {}, "a\xff": {}, strings.Repeat("a", 64): {},
	} {
		if got, err := model.ParseTableName(text); got != want || (err == nil) == (want.Name == "") {
			f.Errorf("%q: got %v, %v; want %v", text, got, err, want)
		}
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if name, err := model.ParseTableName(text); err == nil {
			if again, err := model.ParseTableName(name.String()); again != name {
				t.Errorf("%q became %s, and then %v, %v", text, name, again, err)
			}
		}
	})
}

func TestValidateDatabaseNamesTheField(t *testing.T) {
	table := func(mode spec.ContextMode, t spec.Table) spec.Database {
		return spec.Database{Context: mode, Tables: []spec.Table{{Name: "plans"}, t}}
	}
	for _, c := range []struct {
		field string
		spec  spec.Database
	}{
		{"", table(spec.Sealed, spec.Table{Name: `"Plans"`, ProjectColumn: "Project", WritePermissions: []string{"plan:solve"}})},
		{"setting", spec.Database{Setting: "search_path"}},
		{"setting", spec.Database{Setting: "Tenantry.Context"}},
		{"context", spec.Database{Context: "sealed"}},
		{"connectionSecret.name", spec.Database{ConnectionSecret: &spec.SecretKey{}}},
		{"tenantColumn", spec.Database{TenantColumn: strings.Repeat("c", 64)}},
		{"roles[0]", spec.Database{Roles: []string{""}}},
		{"schemas[0]", spec.Database{Schemas: []string{"tenantry"}}},
		{"tables[1].name", table(spec.Plain, spec.Table{Name: "public.PLANS"})},
		{"tables[1].name", table(spec.Plain, spec.Table{Name: "pg_catalog.pg_class"})},
		{"tables[1].projectColumn", table(spec.Plain, spec.Table{Name: "t", ProjectColumn: "p"})},
		{"tables[1].writePermissions", table(spec.Plain, spec.Table{Name: "t", WritePermissions: []string{"a:b"}})},
		{"tables[1].writePermissions[0]", table(spec.Sealed, spec.Table{Name: "t", WritePermissions: []string{"a:*"}})},
	} {
		var got string
		for _, fault := range model.ValidateDatabase("db", c.spec) {
			got += strings.TrimPrefix(fault.Field, "db.")
		}
		if got != c.field {
			t.Errorf("%+v: faults at %q, want %q", c.spec, got, c.field)
		}
	}
}
