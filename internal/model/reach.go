package model

import (
	"slices"
	"strings"
)

// Reach says where in a tenant a permission holds: everywhere, or in some projects. The zero value is nowhere.
type Reach struct {
	All bool
	// Projects is sorted, and empty when All is set.
	Projects []string
}

// Everywhere is the whole tenant.
var Everywhere = Reach{All: true}

// In gives the reach of the valid project names among names.
func In(names ...string) Reach {
	projects := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !IsProjectName(name) })
	slices.Sort(projects)
	return Reach{Projects: slices.Compact(projects)}
}

// Nowhere says whether no project is in reach.
func (r Reach) Nowhere() bool { return !r.All && len(r.Projects) == 0 }

// Has says whether a project is in reach.
func (r Reach) Has(project string) bool { return r.All || slices.Contains(r.Projects, project) }

// Covers says whether everything in other is in reach.
func (r Reach) Covers(other Reach) bool {
	return r.All || !other.All && !slices.ContainsFunc(other.Projects, func(p string) bool { return !r.Has(p) })
}

// Union gives what is in either reach.
func (r Reach) Union(other Reach) Reach {
	switch {
	case r.Covers(other):
		return r
	case other.Covers(r):
		return other
	}
	return In(slices.Concat(r.Projects, other.Projects)...)
}

// Intersect gives what is in both reaches.
func (r Reach) Intersect(other Reach) Reach {
	switch {
	case r.Covers(other):
		return other
	case other.Covers(r):
		return r
	}
	return Reach{Projects: slices.DeleteFunc(slices.Clone(r.Projects), func(p string) bool { return !other.Has(p) })}
}

// String is the form of the X-Tenantry-Projects header: * for all, - for none, or names between commas.
func (r Reach) String() string {
	switch {
	case r.All:
		return "*"
	case len(r.Projects) == 0:
		return "-"
	}
	return strings.Join(r.Projects, ",")
}
