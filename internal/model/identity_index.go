package model

import "tenantry.dev/tenantry/internal/model/cow"

// identityIndex finds the identities that a token may match. The zero value is empty.
type identityIndex struct {
	byName cow.Map[string, *Identity]
}

// with gives an index in which id replaces any identity of its name.
func (x identityIndex) with(id Identity) identityIndex {
	x.byName = x.byName.With(id.Name, &id)
	return x
}

// without gives an index that lacks the named identity.
func (x identityIndex) without(name string) identityIndex {
	x.byName = x.byName.Without(name)
	return x
}

// oneIssuer says whether all of a tenant's identities share one issuer.
func (x identityIndex) oneIssuer(tenantID string) bool {
	issuers := map[string]bool{}
	for _, id := range x.byName.All() {
		if id.TenantID == tenantID {
			issuers[id.Spec.Issuer] = true
		}
	}
	return len(issuers) <= 1
}
