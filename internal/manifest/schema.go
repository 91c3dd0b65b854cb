package manifest

import (
	"encoding/json"
	"fmt"
	"io/fs"
	"regexp"
	"sync"

	"sigs.k8s.io/yaml"

	"tenantry.dev/tenantry/config"
)

// Schema is the part of OpenAPI that the CRDs use. A nil schema takes any value.
type Schema struct {
	Type                 string             `json:"type"`
	Properties           map[string]*Schema `json:"properties"`
	AdditionalProperties *Schema            `json:"additionalProperties"`
	Items                *Schema            `json:"items"`
	Required             []string           `json:"required"`
	Enum                 []string           `json:"enum"`
	Pattern              *regexp.Regexp     `json:"pattern"`
	Default              json.RawMessage    `json:"default"`

	MinLength     int    `json:"minLength"`
	MaxLength     int    `json:"maxLength"`
	MinItems      int    `json:"minItems"`
	MaxItems      int    `json:"maxItems"`
	MaxProperties int    `json:"maxProperties"`
	Minimum       *int64 `json:"minimum"`
}

// ParseSchema reads a schema from YAML.
func ParseSchema(text []byte) (*Schema, error) {
	var schema Schema
	return &schema, yaml.Unmarshal(text, &schema)
}

// metadataSchema is Kubernetes's ObjectMeta, which a CRD leaves out.
const metadataSchema = `
type: object
required: [name]
properties:
  name: {type: string}
  namespace: {type: string}
  labels: {type: object, additionalProperties: {type: string}}
  annotations: {type: object, additionalProperties: {type: string}}
  finalizers: {type: array, items: {type: string}}
  creationTimestamp:
  deletionGracePeriodSeconds:
  deletionTimestamp:
  generateName:
  generation:
  managedFields:
  ownerReferences:
  resourceVersion:
  selfLink:
  uid:
`

// kindSchemas come from the CRDs that ship, so that a file passes here only if the API server would take it.
var kindSchemas = sync.OnceValues(func() (map[string]*Schema, error) {
	metadata, err := ParseSchema([]byte(metadataSchema))
	if err != nil {
		return nil, err
	}
	files, err := fs.Glob(config.Files, "crd/*.yaml")
	if err != nil {
		return nil, err
	}
	schemas := map[string]*Schema{}
	for _, file := range files {
		var crd struct {
			Spec struct {
				Names    struct{ Kind string }
				Versions []struct {
					Schema struct{ OpenAPIV3Schema *Schema }
				}
			}
		}
		text, err := fs.ReadFile(config.Files, file)
		if err == nil {
			err = yaml.Unmarshal(text, &crd)
		}
		if err != nil {
			return nil, fmt.Errorf("reading the embedded %s: %w", file, err)
		}
		schema := crd.Spec.Versions[0].Schema.OpenAPIV3Schema
		schema.Properties["metadata"], schema.Properties["status"] = metadata, nil
		schema.Required = append(schema.Required, "apiVersion", "kind", "metadata")
		schemas[crd.Spec.Names.Kind] = schema
	}
	return schemas, nil
})
