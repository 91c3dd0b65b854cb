package model

import (
	"slices"
	"strings"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

// Claim is something that only one policy can hold.
type Claim struct {
	// Kind is role or route.
	Kind string
	// Key is the same for two claims that clash. A tenant's role names clash only within the tenant.
	Key   string
	Field string
}

// PolicyClaims lists the role names and the routes that a policy claims.
func PolicyClaims(s spec.Policy) (claims []Claim) {
	for i, role := range s.Roles {
		claims = append(claims, Claim{"role", foldRole(role.Name), Index("spec.roles", i) + ".name"})
	}
	for i, route := range s.Routes {
		t, err := parseTemplate(route.Path)
		if err != nil {
			continue
		}
		for _, host := range distinctOr(s.Hosts, HostName, "") {
			for _, method := range distinctOr(route.Methods, strings.ToUpper, "*") {
				claims = append(claims, Claim{"route", method + " " + host + "/" + strings.Join(t.shape, "/"), Index("spec.routes", i) + ".path"})
			}
		}
	}
	return claims
}

func distinctOr(values []string, normal func(string) string, fallback string) []string {
	if len(values) == 0 {
		return []string{fallback}
	}
	distinct := make([]string, len(values))
	for i, value := range values {
		distinct[i] = normal(value)
	}
	slices.Sort(distinct)
	return slices.Compact(distinct)
}
