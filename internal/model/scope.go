package model

import (
	"fmt"
	"strings"
)

// Scope is a pattern that may be held to one tenant, or to one project of it.
type Scope struct {
	Pattern Pattern
	// Tenant is as the token spells it when parsed, and the tenant's id inside a Membership.
	Tenant  string
	Project string
}

// ParseScope reads pattern, pattern#tenant/<t> or pattern#tenant/<t>/project/<p>.
func ParseScope(text string) (Scope, error) {
	head, constraint, constrained := strings.Cut(text, "#")
	pattern, err := ParsePattern(head)
	if err != nil {
		return Scope{}, err
	}
	if !constrained {
		return Scope{Pattern: pattern}, nil
	}
	rest, hasTenant := strings.CutPrefix(constraint, "tenant/")
	tenant, project, hasProject := strings.Cut(rest, "/project/")
	if !hasTenant || tenant == "" || strings.ContainsAny(tenant, "/# ") || hasProject && !IsProjectName(project) {
		return Scope{}, fmt.Errorf("the scope %q must end in #tenant/<t> or #tenant/<t>/project/<p>", head)
	}
	return Scope{Pattern: pattern, Tenant: tenant, Project: project}, nil
}

// String is the form that ParseScope reads.
func (s Scope) String() string {
	switch {
	case s.Project != "":
		return string(s.Pattern) + "#tenant/" + s.Tenant + "/project/" + s.Project
	case s.Tenant != "":
		return string(s.Pattern) + "#tenant/" + s.Tenant
	}
	return string(s.Pattern)
}

func (s Scope) isIn(tenantID string) bool { return s.Tenant == "" || s.Tenant == tenantID }

func (s Scope) reach() Reach {
	if s.Project == "" {
		return Everywhere
	}
	return Reach{Projects: []string{s.Project}}
}
