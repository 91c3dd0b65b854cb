package authz_test

import (
	"slices"
	"strings"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
)

// world is a model as plain lists. Its methods are the reference evaluator: they walk the lists for each request,
// and share no code with the engine.
type world struct {
	tenants  []model.Tenant
	shared   spec.Policy
	own      map[string]spec.Policy // by tenant id
	accounts []model.Account
}

type ask struct {
	method, header string
	path           []string
}

// answer has the projects of an allow as a subset of the projects that the generators use.
type answer struct {
	allowed  bool
	tenant   string
	projects []string
}

// conditions are the CEL expressions in random models, with their meaning.
var conditions = map[string]func(m model.Membership, tenant model.Tenant) bool{
	"principal.mfa":        func(m model.Membership, _ model.Tenant) bool { return m.MFA },
	"tenant.name == 't0'":  func(_ model.Membership, t model.Tenant) bool { return t.Name == "t0" },
	"principal.subject>''": func(model.Membership, model.Tenant) bool { return true },
}

func includes(pattern, permission string) bool {
	cut := strings.LastIndex(permission, ":")
	ours := strings.HasPrefix(permission, "tenantry:")
	return pattern == permission || pattern == permission[:cut]+":*" || !ours && (pattern == "*" || pattern == "*"+permission[cut:])
}

func anyIncludes(patterns []string, permission string) bool {
	return slices.ContainsFunc(patterns, func(p string) bool { return includes(p, permission) })
}

// route gives the matching route whose segments, read from the left, are the most specific.
func (w world) route(q ask) (best *spec.Route, values map[string]string) {
	bestRank := ""
	for i, route := range w.shared.Routes {
		rank, found, fits := "", map[string]string{}, true
		parts := strings.Split(route.Path, "/")[1:]
		rest := parts[len(parts)-1] == "{rest...}"
		if rest {
			parts = parts[:len(parts)-1]
		}
		if len(q.path) < len(parts) || !rest && len(q.path) > len(parts) || len(route.Methods) > 0 && route.Methods[0] != q.method {
			continue
		}
		for j, part := range parts {
			if part[0] == '{' {
				rank, found[part] = rank+"2", q.path[j]
			} else {
				rank, fits = rank+"3", fits && part == q.path[j]
			}
		}
		rank += map[bool]string{true: "0", false: "1"}[rest] + strings.Repeat("m", len(route.Methods))
		if fits && rank > bestRank {
			best, values, bestRank = &w.shared.Routes[i], found, rank
		}
	}
	return best, values
}

// holder is a subject or an account, in one tenant.
type holder struct {
	model.Membership
	tenant          model.Tenant
	roles, projects []string
}

// gives says whether a role gives the permission in a project; "" is a project that nobody is assigned to.
func (w world) gives(h holder, name, permission, project string, sharedOnly bool, depth int) bool {
	named := func(r spec.Role) bool { return strings.EqualFold(r.Name, name) }
	roles := w.shared.Roles
	if slices.ContainsFunc(roles, named) {
		sharedOnly = true
	} else if !sharedOnly {
		roles = w.own[h.TenantID].Roles
	}
	i := slices.IndexFunc(roles, named)
	if i < 0 || depth > len(roleNames) {
		return false
	}
	role := roles[i]
	if role.Platform || role.HumanOnly && h.Machine || role.ProjectScoped && project != "any" && !slices.Contains(h.projects, project) {
		return false
	}
	return anyIncludes(role.Permissions, permission) ||
		slices.ContainsFunc(role.Grants, func(g spec.Grant) bool {
			return anyIncludes(g.Permissions, permission) && conditions[g.When](h.Membership, h.tenant)
		}) ||
		slices.ContainsFunc(role.Inherits, func(parent string) bool { return w.gives(h, parent, permission, project, sharedOnly, depth+1) })
}

func scoped(scopes []model.Scope, tenantID, permission, project string) bool {
	return slices.ContainsFunc(scopes, func(s model.Scope) bool {
		return includes(string(s.Pattern), permission) && (s.Tenant == "" || s.Tenant == tenantID) && (s.Project == "" || s.Project == project || project == "any")
	})
}

// holds takes the project "any" to ask whether the permission is held at all.
func (w world) holds(m model.Membership, tenant model.Tenant, permission, project string) bool {
	within := func(projects []string) bool { return project == "any" || slices.Contains(projects, project) }
	has := func(h holder) bool {
		return slices.ContainsFunc(h.roles, func(role string) bool { return w.gives(h, role, permission, project, false, 0) })
	}
	if !has(holder{m, tenant, m.Roles, m.Projects}) && !scoped(m.Granted, m.TenantID, permission, project) || m.HeldTo != nil && !within(m.HeldTo) {
		return false
	}
	for _, actor := range m.Actors {
		a := w.accounts[slices.IndexFunc(w.accounts, func(a model.Account) bool { return a.UID == actor.Account })]
		if a.TenantID != m.TenantID || a.Spec.Disabled || !has(holder{m, tenant, a.Spec.Roles, a.Spec.Projects}) || len(a.Spec.Projects) > 0 && !within(a.Spec.Projects) {
			return false
		}
	}
	return !slices.ContainsFunc(m.Limits, func(scopes []model.Scope) bool { return !scoped(scopes, m.TenantID, permission, project) })
}

func (w world) decide(memberships []model.Membership, q ask) answer {
	route, values := w.route(q)
	if route == nil || route.Public {
		return answer{allowed: route != nil}
	}
	var chosen []model.Membership
	var tenant model.Tenant
	for _, m := range memberships {
		t := w.tenants[slices.IndexFunc(w.tenants, func(t model.Tenant) bool { return t.ID == m.TenantID })]
		names := []string{"", t.Name, t.ID}
		if slices.Contains(names, q.header) && slices.Contains(names, values["{tenant}"]) {
			chosen, tenant = append(chosen, m), t
		}
	}
	if len(chosen) != 1 || tenant.Suspended() || route.RequireMFA && !chosen[0].MFA {
		return answer{}
	}
	m, needed := chosen[0], "any"
	if project, named := values["{project}"]; named {
		needed = project
	} else if strings.HasPrefix(route.Permission, "tenantry:") {
		needed = ""
	}
	denied := slices.ContainsFunc(slices.Concat(w.shared.Rules, w.own[tenant.ID].Rules), func(r spec.Rule) bool {
		return anyIncludes(r.Permissions, route.Permission) && conditions[r.Deny](m, tenant)
	})
	if denied || !w.holds(m, tenant, route.Permission, needed) {
		return answer{}
	}
	result := answer{allowed: true, tenant: tenant.ID}
	for _, project := range append([]string{""}, projectNames...) {
		if named, ok := values["{project}"]; (!ok || named == project) && w.holds(m, tenant, route.Permission, project) {
			result.projects = append(result.projects, project)
		}
	}
	return result
}
