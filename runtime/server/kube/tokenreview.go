package kube

import (
	"net/http"
	"slices"
	"strings"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authz"
)

type tokenSpec struct {
	Token     string   `json:"token"`
	Audiences []string `json:"audiences"`
}

type tokenStatus struct {
	Authenticated bool     `json:"authenticated"`
	User          *user    `json:"user,omitempty"`
	Audiences     []string `json:"audiences,omitempty"`
	Error         string   `json:"error,omitempty"`
}

type user struct {
	Username string              `json:"username"`
	UID      string              `json:"uid"`
	Groups   []string            `json:"groups"`
	Extra    map[string][]string `json:"extra"`
}

func (k *Webhooks) reviewToken(w http.ResponseWriter, r *http.Request) {
	answer(w, r, "authentication.k8s.io", "TokenReview", func(spec *tokenSpec) tokenStatus {
		// kubectl cannot send a header, so a member of several tenants writes <tenant>:<token>.
		tenant, token, named := strings.Cut(spec.Token, ":")
		if !named {
			tenant, token = "", spec.Token
		}
		req := question(r, "tokenreview", token)
		req.Ask, req.Tenant, req.Probe = authz.AskMember, tenant, true
		var d authz.Decision
		// The audience is known only once the token is verified, and the record must show the final answer.
		k.engine.Decide(r.Context(), &req, &d)
		var shared []string
		if d.Allowed {
			shared = sharedAudiences(d.Caller, spec.Audiences)
			// An empty list would tell the API server that the token is meant for it.
			if len(spec.Audiences) > 0 && len(shared) == 0 {
				req.Fault = model.Refuse(model.TokenInvalid, "The token has none of the API server's audiences. Add its audience to --api-audiences.")
			}
		}
		req.Probe = false
		k.engine.Decide(r.Context(), &req, &d)
		switch {
		case d.Allowed && (len(shared) > 0 || len(spec.Audiences) == 0):
			return tokenStatus{Authenticated: true, User: k.describe(d.Principal, token), Audiences: shared}
		case !req.Fault.Refused() && (d.Allowed || d.Code == model.TokenInvalid || d.Code == model.TokenMissing):
			return tokenStatus{} // It may be another authenticator's.
		}
		return tokenStatus{Error: explain(d.Refusal)}
	})
}

func sharedAudiences(caller *model.Caller, wanted []string) []string {
	held, ok := caller.Claims["aud"]
	if !ok {
		held = caller.Claims["client_id"] // Cognito's access tokens have no aud.
	}
	return slices.DeleteFunc(slices.Clone(wanted), func(audience string) bool {
		switch held := held.(type) {
		case string:
			return held != audience
		case []string:
			return !slices.Contains(held, audience)
		case []any:
			return !slices.Contains(held, any(audience))
		}
		return true
	})
}

func (k *Webhooks) describe(p *model.Principal, token string) *user {
	group := userPrefix + p.Tenant.Name
	u := &user{Username: group + ":" + p.Subject, UID: p.Tenant.ID + ":" + p.Subject, Groups: []string{group}}
	u.Extra = map[string][]string{sessionExtra: {k.seal(token, u.Username)}}
	if len(p.Limits) > 0 || p.HeldTo != nil || len(p.Actors) > 0 || p.Machine {
		// A RoleBinding on a role's group would give back what the token has lost.
		u.Groups = append(u.Groups, narrowedGroup)
		return u
	}
	for _, role := range p.Roles {
		u.Groups = append(u.Groups, group+":role:"+role)
	}
	return u
}
