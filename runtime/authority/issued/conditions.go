package issued

import (
	"maps"
	"regexp"
	"slices"
	"strings"

	"tenantry.dev/tenantry/internal/model"
)

// Carry makes the origin keep those of an outside token's claims that a condition may read. A rule that refuses a
// person for a claim then refuses their delegate too, and the delegate learns none of the other claims.
func (o *Origin) Carry(snap *model.Snapshot, tenantID string, claims map[string]any) {
	reads := claimReader(snap, tenantID)
	o.Claims = map[string]any{}
	for _, name := range slices.Sorted(maps.Keys(claims)) {
		if reads(name) {
			o.Claims[name] = claims[name]
		} else {
			o.Withheld = append(o.Withheld, name)
		}
	}
}

// lacksClaim says whether a condition has come to read a claim that was left behind.
func (o *Origin) lacksClaim(snap *model.Snapshot, tenantID string) bool {
	return len(o.Withheld) > 0 && slices.ContainsFunc(o.Withheld, claimReader(snap, tenantID))
}

var (
	// namedClaim matches the ways to read one claim that spell its name out, unless a call follows.
	namedClaim = regexp.MustCompile(`\bclaims\s*(?:\.\s*(\w+)(\s*\()?|\[\s*(?:'([^'\\]*)'|"([^"\\]*)")\s*\])` +
		`|(?:^|[(&|!]\s*)(?:'([^'\\]*)'|"([^"\\]*)")\s+in\s+principal\s*\.\s*claims\s*(?:$|[)&|])`)
	principalField = regexp.MustCompile(`\bprincipal\s*\.\s*\w+`)
)

// claimReader tells which claims the conditions that apply in a tenant may read. Where it cannot be sure, it says
// all of them.
func claimReader(snap *model.Snapshot, tenantID string) func(name string) bool {
	named, all := map[string]bool{}, false
	scan := func(condition string) {
		found := namedClaim.FindAllStringSubmatch(condition, -1)
		for _, match := range found {
			named[match[1]+match[3]+match[4]+match[5]+match[6]] = true
			all = all || match[2] != ""
		}
		all = all || len(found) != strings.Count(condition, "claims") ||
			len(principalField.FindAllString(condition, -1)) != strings.Count(condition, "principal")
	}
	for _, policy := range slices.Concat(snap.Policies(""), snap.Policies(tenantID)) {
		for _, role := range policy.Spec.Roles {
			for _, grant := range role.Grants {
				scan(grant.When)
			}
		}
		for _, rule := range policy.Spec.Rules {
			scan(rule.Deny)
		}
	}
	return func(name string) bool { return all || named[name] }
}
