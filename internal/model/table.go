package model

import "strings"

// TableKey gives one spelling for all the ways to write a table's name in SQL: with its schema, unquoted parts in
// lower case, and no quotes. Only the database can say whether the name is sound.
func TableKey(name string) string {
	var key strings.Builder
	qualified := false
	for i, part := range strings.Split(strings.TrimSpace(name), `"`) {
		if i%2 == 0 {
			part = strings.ToLower(part)
			qualified = qualified || strings.Contains(part, ".")
		}
		key.WriteString(part)
	}
	if !qualified {
		return "public." + key.String()
	}
	return key.String()
}
