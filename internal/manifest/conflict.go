package manifest

import (
	"cmp"
	"fmt"
	"slices"

	"tenantry.dev/tenantry/internal/model"
)

// holders remembers which object first claimed each thing.
type holders struct {
	*Set
	first map[string]*place
}

func (h holders) claim(p *place, field, thing string) {
	if holder, taken := h.first[thing]; !taken {
		h.first[thing] = p
	} else if holder != p {
		h.conflict(p, field, thing, holder)
	}
}

func (s *Set) conflict(p *place, field, thing string, holder *place) {
	s.fault(p, field, fmt.Sprintf("conflict: %s is already held by %s at %s:%d", thing, holder, holder.File, holder.node.Line))
}

// checkTogether finds what is wrong between objects.
func (s *Set) checkTogether() {
	h := holders{s, map[string]*place{}}
	for _, t := range s.tenants {
		h.claim(&t.place, "metadata.name", "the tenant name or id "+t.name)
	}
	for _, t := range s.tenants {
		if t.spec.ID != "" {
			h.claim(&t.place, "spec.id", "the tenant name or id "+t.spec.ID)
		}
		for i, namespace := range t.spec.Namespaces {
			h.claim(&t.place, model.Index("spec.namespaces", i), "the namespace "+namespace)
		}
	}
	h.checkIdentities()
	for _, a := range s.accounts {
		h.claim(&a.place, "metadata.name", "the name of "+a.String())
		h.claim(&a.place, "spec.name", "the principal "+model.AccountSubject(a.spec.Tenant, cmp.Or(a.spec.Name, a.name)))
		if a.spec.SecretName != "" {
			h.claim(&a.place, "spec.secretName", "the Secret "+a.namespace+"/"+a.spec.SecretName)
		}
	}
	h.checkPolicies()
	s.checkReferences()
}

func (h holders) checkIdentities() {
	type held struct {
		model.IdentityClaim
		by *place
	}
	pools := map[string][]held{}
	for _, id := range h.identities {
		h.claim(&id.place, "metadata.name", "the name of "+id.String())
		for _, claim := range model.IdentityClaims(id.spec) {
			pool := pools[claim.Pool]
			if i := slices.IndexFunc(pool, func(other held) bool { return other.by != &id.place && other.Conflicts(claim) }); i >= 0 {
				h.conflict(&id.place, "spec.match", claim.Pool+" with "+cmp.Or(pool[i].Match, "no match"), pool[i].by)
				break
			}
			pools[claim.Pool] = append(pool, held{claim, &id.place})
		}
	}
}

func (h holders) checkPolicies() {
	byTenant := map[string][]model.Policy{}
	for _, p := range h.policies {
		h.claim(&p.place, "metadata.name", "the name of "+p.String())
		owner := ""
		if p.spec.Tenant != "" {
			owner = " of " + p.spec.Tenant
		}
		for _, claim := range model.PolicyClaims(p.spec) {
			h.claim(&p.place, claim.Field, "the "+claim.Kind+" "+claim.Key+owner)
		}
		if db := p.spec.Database; db != nil {
			database := ""
			if db.ConnectionSecret != nil {
				database = " of " + db.ConnectionSecret.Name
			}
			for i, table := range db.Tables {
				h.claim(&p.place, model.Index("spec.database.tables", i)+".name", "the table "+model.TableKey(table.Name)+database)
			}
			for i, schema := range db.Schemas {
				h.claim(&p.place, model.Index("spec.database.schemas", i), "the schema "+schema+database)
			}
		}
		byTenant[p.spec.Tenant] = append(byTenant[p.spec.Tenant], model.Policy{Name: p.key(), TenantID: p.spec.Tenant, Spec: p.spec})
	}
	for _, p := range h.policies {
		policy := model.Policy{Name: p.key(), TenantID: p.spec.Tenant, Spec: p.spec}
		_, alone := model.CheckRoles(policy, nil)
		_, faults := model.CheckRoles(policy, slices.Concat(byTenant[""], byTenant[p.spec.Tenant]))
		for _, fault := range faults {
			if !slices.Contains(alone, fault) {
				h.fault(&p.place, fault.Field, fault.Message)
			}
		}
	}
}
