package model

import (
	"slices"
	"strings"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

// CheckRoles checks a policy's roles among those of the other policies in force. Missing lists the parents that
// nothing defines yet. Faults are cycles, platform roles inherited by other roles, and a tenant's role with a shared name.
func CheckRoles(p Policy, others []Policy) (missing []string, faults Faults) {
	visible, shared := map[string]spec.Role{}, map[string]bool{}
	for _, other := range others {
		if other.Name == p.Name || other.TenantID != "" && other.TenantID != p.TenantID {
			continue
		}
		for _, role := range other.Spec.Roles {
			if name := foldRole(role.Name); !shared[name] {
				visible[name], shared[name] = role, other.TenantID == ""
			}
		}
	}
	for i, role := range p.Spec.Roles {
		name := foldRole(role.Name)
		if p.TenantID != "" && shared[name] {
			faults.Add(Index("spec.roles", i)+".name", "%s is a shared role, which a tenant cannot redefine; choose another name", role.Name)
			continue
		}
		visible[name], shared[name] = role, p.TenantID == ""
	}
	graph := roleGraph{visible: visible, shared: shared}
	inCycle := map[string]bool{}
	for i, role := range p.Spec.Roles {
		for j, parentName := range role.Inherits {
			field := Index(Index("spec.roles", i)+".inherits", j)
			parent, ok := visible[foldRole(parentName)]
			if !ok {
				missing = append(missing, parentName)
				continue
			}
			if parent.Platform && !role.Platform {
				faults.Add(field, "only a platform role can inherit the platform role %s", parent.Name)
			}
			if inCycle[foldRole(role.Name)] {
				continue
			}
			if cycle := graph.path(foldRole(parentName), foldRole(role.Name), map[string]bool{}); cycle != nil {
				faults.Add(field, "roles inherit in a cycle: %s -> %s", role.Name, strings.Join(cycle, " -> "))
				for _, name := range cycle {
					inCycle[foldRole(name)] = true
				}
			}
		}
	}
	slices.Sort(missing)
	return slices.Compact(missing), faults
}

type roleGraph struct {
	visible map[string]spec.Role
	shared  map[string]bool
}

// path gives the roles by which from inherits to, or nil. A shared role never inherits a tenant's.
func (g roleGraph) path(from, to string, seen map[string]bool) []string {
	role, ok := g.visible[from]
	if !ok || seen[from] {
		return nil
	}
	if from == to {
		return []string{role.Name}
	}
	seen[from] = true
	for _, parent := range role.Inherits {
		if parent = foldRole(parent); g.shared[from] && !g.shared[parent] {
			continue
		}
		if rest := g.path(parent, to, seen); rest != nil {
			return append([]string{role.Name}, rest...)
		}
	}
	return nil
}
