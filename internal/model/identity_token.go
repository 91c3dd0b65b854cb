package model

import (
	"math"
	"slices"
	"strconv"
	"strings"
)

// claimPath locates a claim. An empty path locates nothing.
type claimPath []string

var pointerEscapes = strings.NewReplacer("~1", "/", "~0", "~")

// parseClaimPath reads a JSON pointer, or else one name, whatever dots and slashes it holds.
func parseClaimPath(text string) claimPath {
	if text == "" {
		return nil
	}
	rest, isPointer := strings.CutPrefix(text, "/")
	if !isPointer {
		return claimPath{text}
	}
	path := strings.Split(rest, "/")
	for i, step := range path {
		path[i] = pointerEscapes.Replace(step)
	}
	return path
}

// String is the path's JSON pointer: one spelling for each claim.
func (p claimPath) String() string {
	var pointer strings.Builder
	for _, step := range p {
		pointer.WriteString("/" + strings.ReplaceAll(strings.ReplaceAll(step, "~", "~0"), "/", "~1"))
	}
	return pointer.String()
}

// name is the path as a person would write it.
func (p claimPath) name() string {
	if len(p) == 1 {
		return p[0]
	}
	return p.String()
}

func (p claimPath) in(claims map[string]any) any {
	if len(p) == 0 {
		return nil
	}
	value := claims[p[0]]
	for _, step := range p[1:] {
		switch parent := value.(type) {
		case map[string]any:
			value = parent[step]
		case []any:
			i, err := strconv.Atoi(step)
			if err != nil || i < 0 || i >= len(parent) {
				return nil
			}
			value = parent[i]
		default:
			return nil
		}
	}
	return value
}

// claimText reads a string, or a whole number that JSON decoding cannot have rounded. Anything else is empty.
func claimText(value any) string {
	switch v := value.(type) {
	case string:
		// The decoder writes U+FFFD for any broken character, so such a string could stand for many.
		if !strings.Contains(v, "\uFFFD") {
			return v
		}
	case float64:
		if v == math.Trunc(v) && math.Abs(v) < 1<<53 {
			return strconv.FormatInt(int64(v), 10)
		}
	}
	return ""
}

// claimList reads a list, or one value as a list of one. It never splits a string: "Plan Admins" is not "Admins".
func claimList(value any) []string {
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	var texts []string
	for _, item := range items {
		if text := claimText(item); text != "" {
			texts = append(texts, text)
		}
	}
	return texts
}

// claimNames reads a string, a list or an object's keys, sorted and each once. Keycloak also puts objects in the list.
func claimNames(value any) []string {
	names := claimList(value)
	items, isList := value.([]any)
	if !isList {
		items = []any{value}
	}
	for _, item := range items {
		object, _ := item.(map[string]any)
		for key := range object {
			if claimText(key) != "" {
				names = append(names, key)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}
