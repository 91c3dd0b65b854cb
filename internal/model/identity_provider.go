package model

import (
	"slices"
	"strings"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

// preset is how one provider's tokens read unless an identity says otherwise.
type preset struct {
	match, subject, roles, projects, tokenID string
	scopes                                   []string
	// machine spots the provider's machine tokens, beyond the signs that hold for every provider.
	machine func(claims map[string]any) bool
	// shared says that strangers get tokens from the same issuer.
	shared bool
}

var usualScopes = []string{"scope", "scp", "scopes"}

var presets = map[spec.Provider]preset{
	spec.Generic: {match: "tid", roles: "roles", projects: "projects", scopes: usualScopes},
	spec.Entra:   {match: "tid", subject: "oid", roles: "roles", tokenID: "uti", scopes: []string{"scp"}, machine: lacksClaim("scp")},
	spec.Keycloak: {match: "organization", roles: "/realm_access/roles", scopes: usualScopes, machine: func(c map[string]any) bool {
		return c["client_id"] != nil || c["clientId"] != nil
	}},
	// Auth0's scope claim can echo whatever the client asked for; permissions holds what was assigned.
	spec.Auth0: {match: "org_id", scopes: []string{"permissions"}, machine: func(c map[string]any) bool {
		return c["gty"] == "client-credentials" || strings.HasSuffix(claimText(c["sub"]), "@clients")
	}},
	spec.Okta:    {roles: "groups", scopes: usualScopes, machine: lacksClaim("uid")},
	spec.Cognito: {roles: "cognito:groups", scopes: usualScopes, machine: lacksClaim("username")},
	spec.Google: {match: "hd", shared: true, machine: func(c map[string]any) bool {
		return strings.HasSuffix(claimText(c["email"]), ".gserviceaccount.com")
	}},
	spec.Zitadel:    {match: "urn:zitadel:iam:user:resourceowner:id", roles: "urn:zitadel:iam:org:project:roles", scopes: usualScopes},
	spec.GitHub:     {match: "repository_owner_id", shared: true, machine: alwaysMachine},
	spec.Kubernetes: {match: "/kubernetes.io/namespace", machine: alwaysMachine},
}

// sharedIssuers are refused without a match under any provider.
var sharedIssuers = []string{
	"https://accounts.google.com", "https://token.actions.githubusercontent.com",
	"https://gitlab.com", "https://appleid.apple.com", "https://app.terraform.io",
}

func lacksClaim(name string) func(map[string]any) bool {
	return func(claims map[string]any) bool { return claimText(claims[name]) == "" }
}

func alwaysMachine(map[string]any) bool { return true }

func (p preset) isMachine(claims map[string]any) bool {
	if claims["idtyp"] == "app" {
		return true
	}
	if client := claimText(claims["client_id"]); client != "" && client == claimText(claims["sub"]) {
		return true
	}
	return p.machine != nil && p.machine(claims)
}

func hasMFA(claims map[string]any) bool {
	return claims["mfa"] == true || slices.Contains(claimList(claims["amr"]), "mfa")
}

const (
	// entraTemplate stands for the directory in an Entra issuer.
	entraTemplate = "{tenantid}"
	// entraPersonalAccounts is the directory of every personal Microsoft account.
	entraPersonalAccounts = "9188040d-6c67-4c5b-b112-36a304b66dad"
	entraV1               = "https://sts.windows.net/"
	entraLogin            = "https://login.microsoftonline.com/"
	guidLength            = 36
)

func isGUID(text string) bool {
	if len(text) != guidLength {
		return false
	}
	for i := range guidLength {
		if i == 8 || i == 13 || i == 18 || i == 23 {
			if text[i] != '-' {
				return false
			}
		} else if strings.IndexByte("0123456789abcdefABCDEF", text[i]) < 0 {
			return false
		}
	}
	return true
}

// entraDirectory gives the first GUID that is a whole path segment of an issuer, or "".
func entraDirectory(issuer string) string {
	for segment := range strings.SplitSeq(issuer, "/") {
		if isGUID(segment) {
			return segment
		}
	}
	return ""
}

// entraOtherVersion gives a directory's v2 issuer for its v1 issuer and the reverse, or "".
func entraOtherVersion(issuer, directory string) string {
	v1, v2 := entraV1+directory+"/", entraLogin+directory+"/v2.0"
	switch issuer {
	case v1:
		return v2
	case v2:
		return v1
	}
	return ""
}

// withScheme gives the one spelling of Google's issuer, which comes with or without https://.
func withScheme(issuer string) string {
	if strings.Contains(issuer, "://") {
		return issuer
	}
	return "https://" + issuer
}
