package main

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	extensions "k8s.io/apiextensions-apiserver/pkg/apis/apiextensions/v1"
	"sigs.k8s.io/yaml"
)

func crdReference(documents string) (string, error) {
	var out strings.Builder
	out.WriteString("# Fields of the four kinds\n\n`kubectl explain tten.spec` shows the same text. A bold field is required where its parent is set.\n")
	for document := range strings.SplitSeq(documents, "---\napiVersion:") {
		if strings.TrimSpace(document) == "" {
			continue
		}
		var crd extensions.CustomResourceDefinition
		if err := yaml.Unmarshal([]byte("apiVersion:"+document), &crd); err != nil {
			return "", err
		}
		version := crd.Spec.Versions[0]
		schema := version.Schema.OpenAPIV3Schema
		fmt.Fprintf(&out, "\n## %s\n\n%s\n\n`%s/%s`, %s scope, short name %s.\n\n| field | type | limits | meaning |\n|---|---|---|---|\n",
			crd.Spec.Names.Kind, cell(schema.Description), crd.Spec.Group, version.Name,
			strings.ToLower(string(crd.Spec.Scope)), code(crd.Spec.Names.ShortNames...))
		for _, name := range []string{"spec", "status"} {
			writeFields(&out, name, schema.Properties[name])
		}
	}
	return out.String(), nil
}

func writeFields(out *strings.Builder, path string, parent extensions.JSONSchemaProps) {
	for _, name := range slices.Sorted(maps.Keys(parent.Properties)) {
		field, fieldPath := parent.Properties[name], path+"."+name
		label := code(fieldPath)
		if slices.Contains(parent.Required, name) {
			label = "**" + label + "**"
		}
		fmt.Fprintf(out, "| %s | %s | %s | %s |\n", label, typeOf(field), limitsOf(field), cell(field.Description))
		switch {
		case fieldPath == "status.conditions": // Kubernetes' standard type
		case field.Items != nil:
			writeFields(out, fieldPath+"[]", *field.Items.Schema)
		default:
			writeFields(out, fieldPath, field)
		}
	}
}

func typeOf(field extensions.JSONSchemaProps) string {
	switch {
	case field.Items != nil:
		return "list of " + typeOf(*field.Items.Schema)
	case field.AdditionalProperties != nil && field.AdditionalProperties.Schema != nil:
		return "map of " + typeOf(*field.AdditionalProperties.Schema)
	case field.Enum != nil:
		var values []string
		for _, value := range field.Enum {
			values = append(values, literal(value))
		}
		return code(values...)
	}
	return field.Type
}

func limitsOf(field extensions.JSONSchemaProps) string {
	var limits []string
	if field.Default != nil {
		limits = append(limits, "default "+code(literal(*field.Default)))
	}
	if field.Minimum != nil {
		limits = append(limits, fmt.Sprintf("at least %.0f", *field.Minimum))
	}
	if field.Maximum != nil {
		limits = append(limits, fmt.Sprintf("at most %.0f", *field.Maximum))
	}
	for _, bound := range []struct {
		limit *int64
		unit  string
	}{{field.MaxLength, "characters"}, {field.MaxItems, "items"}, {field.MaxProperties, "keys"}} {
		if bound.limit != nil {
			limits = append(limits, fmt.Sprintf("at most %d %s", *bound.limit, bound.unit))
		}
	}
	if field.Pattern != "" {
		limits = append(limits, code(field.Pattern))
	}
	return strings.Join(limits, "; ")
}

func literal(value extensions.JSON) string { return strings.Trim(string(value.Raw), `"`) }
