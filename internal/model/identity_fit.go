package model

import (
	"slices"
	"strings"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

// TokenFit says, step by step, how near a token's claims come to one identity. It explains, and never decides.
type TokenFit struct {
	Issuer, Audience, Match bool
	// MatchClaim is empty for an identity that takes its whole issuer.
	MatchClaim, RolesClaim string
	// Audiences, MatchValues and RoleValues are what the token says, before any mapping.
	Audiences, MatchValues, RoleValues []string
}

// Fit compares claims with the identity.
func (t *Trust) Fit(claims map[string]any) TokenFit {
	issuer := claimText(claims["iss"])
	fit := TokenFit{Audiences: claimList(claims["aud"]), RoleValues: t.roleValues(claims, true), Match: len(t.match) == 0}
	switch t.provider {
	case spec.Google:
		issuer = withScheme(issuer)
	case spec.Cognito:
		fit.Audiences = slices.Concat(fit.Audiences, claimList(claims["client_id"]))
	}
	fit.Issuer = issuer == strings.ReplaceAll(t.issuer, entraTemplate, entraDirectory(issuer))
	fit.Audience = slices.ContainsFunc(fit.Audiences, func(audience string) bool { return slices.Contains(t.audiences, audience) })
	if len(t.roles) > 0 {
		fit.RolesClaim = t.roles.name()
	}
	if len(t.match) > 0 {
		fit.MatchClaim, fit.MatchValues = t.match.name(), claimNames(t.match.in(claims))
		fit.Match = slices.Contains(fit.MatchValues, t.matchValue)
	}
	return fit
}
