// Package wire has the JSON bodies of the API port, for the server and for its clients.
package wire

// ServiceToken asks POST /auth/tokens/service for a token of one of the tenant's service accounts.
type ServiceToken struct {
	// Tenant is a name or an id. X-Tenantry-Tenant, ?tenant= and a full sa:<tenant>:<name> say the same.
	Tenant string `json:"tenant,omitempty"`
	// Account is a name, or sa:<tenant>:<name>.
	Account string `json:"account"`
	Narrowing
}

// Delegation asks POST /auth/tokens/delegate for a token with which a service account acts for the caller.
type Delegation struct {
	Tenant string `json:"tenant,omitempty"`
	// To is a name, or sa:<tenant>:<name>.
	To string `json:"to"`
	Narrowing
}

// Impersonation asks POST /auth/tokens/impersonate for a token that takes platform staff into a tenant.
type Impersonation struct {
	Tenant string `json:"tenant,omitempty"`
	// Reason goes into the tenant's audit log.
	Reason string `json:"reason"`
	// Subject is a listed member to act as, and Identity tells two of one subject apart.
	Subject  string `json:"subject,omitempty"`
	Identity string `json:"identity,omitempty"`
	// Roles are roles of the tenant to act with, in place of a Subject.
	Roles []string `json:"roles,omitempty"`
	Narrowing
}

// Narrowing makes a token hold less than it could.
type Narrowing struct {
	Scopes   []string `json:"scopes,omitempty"`
	Projects []string `json:"projects,omitempty"`
	// TTL is a duration such as 15m. One above the bound is cut to it.
	TTL string `json:"ttl,omitempty"`
}

// Token is the answer of every endpoint that issues a token.
type Token struct {
	AccessToken     string `json:"access_token"`
	TokenType       string `json:"token_type"`
	ExpiresIn       int64  `json:"expires_in"`
	Scope           string `json:"scope,omitempty"`
	IssuedTokenType string `json:"issued_token_type,omitempty"`
	// ID is the token's jti, by which it can be revoked.
	ID string `json:"token_id"`
}

// OAuthError is a refusal of /oauth/token or /oauth/revoke, as in RFC 6749 section 5.2.
type OAuthError struct {
	Error       string `json:"error"`
	Description string `json:"error_description"`
	Code        string `json:"code"`
	RequestID   string `json:"requestId,omitempty"`
}

// Discovery is the server's OpenID Connect metadata.
type Discovery struct {
	Issuer                string   `json:"issuer"`
	JWKSURI               string   `json:"jwks_uri"`
	TokenEndpoint         string   `json:"token_endpoint"`
	RevocationEndpoint    string   `json:"revocation_endpoint"`
	GrantTypes            []string `json:"grant_types_supported"`
	TokenAuthMethods      []string `json:"token_endpoint_auth_methods_supported"`
	RevocationAuthMethods []string `json:"revocation_endpoint_auth_methods_supported"`
	ResponseTypes         []string `json:"response_types_supported"`
	SubjectTypes          []string `json:"subject_types_supported"`
	Algorithms            []string `json:"id_token_signing_alg_values_supported"`
}
