package issued

import (
	"slices"

	"tenantry.dev/tenantry/internal/model"
)

// Bound gives the projects that a membership is held to whatever its roles.
func Bound(snap *model.Snapshot, m *model.Membership) model.Reach {
	bound := model.Everywhere
	if m.HeldTo != nil {
		bound = model.In(m.HeldTo...)
	}
	for _, actor := range append([]model.Actor{{Account: m.Account}}, m.Actors...) {
		if account := snap.Account(actor.Account); account != nil && len(account.Spec.Projects) > 0 {
			bound = bound.Intersect(model.In(account.Spec.Projects...))
		}
	}
	return bound
}

// Scopes spells what a principal holds, sorted. A scope names projects only where it holds in fewer than the Bound.
func Scopes(snap *model.Snapshot, p *model.Principal, withConditional bool) []string {
	bound, tenant := Bound(snap, p.Membership), "platform"
	if p.Tenant != nil {
		tenant = p.Tenant.Name
	}
	texts := []string{}
	for _, h := range p.Holdings() {
		switch {
		case h.Reach.Nowhere() || h.Conditional && !withConditional:
		case h.Reach.Covers(bound):
			texts = append(texts, string(h.Pattern))
		default:
			texts = append(texts, Spell(ScopesOf(h.Pattern, h.Reach, tenant))...)
		}
	}
	slices.Sort(texts)
	return slices.Compact(texts)
}
