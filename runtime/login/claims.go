package login

import (
	"encoding/json"

	"go.yaml.in/yaml/v3"
)

// userClaims are the claims that the users file gives a user.
type userClaims map[string]any

// UnmarshalYAML keeps as text what only YAML takes for a number or a date. It would read `tid: 0123` as 83, which may
// be another tenant.
func (c *userClaims) UnmarshalYAML(node *yaml.Node) error {
	keepAsTyped(node, map[*yaml.Node]bool{})
	return node.Decode((*map[string]any)(c))
}

func keepAsTyped(node *yaml.Node, seen map[*yaml.Node]bool) {
	if node == nil || seen[node] {
		return
	}
	seen[node] = true
	if node.Kind == yaml.ScalarNode {
		if tag := node.ShortTag(); tag == "!!timestamp" || (tag == "!!int" || tag == "!!float") && !printsAsTyped(node) {
			node.Tag = "!!str"
		}
	}
	keepAsTyped(node.Alias, seen)
	for _, child := range node.Content {
		keepAsTyped(child, seen)
	}
}

func printsAsTyped(number *yaml.Node) bool {
	var value any
	if number.Decode(&value) != nil {
		return false
	}
	printed, err := json.Marshal(value)
	return err == nil && string(printed) == number.Value
}
