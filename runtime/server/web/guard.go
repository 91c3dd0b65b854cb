package web

import (
	"net/http"
	"net/url"
	"strings"

	"tenantry.dev/tenantry/runtime/authz"
)

// Question completes a question to the engine from an HTTP request: its id, address, method, host, path and query,
// and its credentials unless ask brings its own. A tenant in ask must agree with any that the request names.
func Question(r *http.Request, ask authz.Request) authz.Request {
	var sent authz.Request
	ReadHeaders(r.Header, &sent)
	ask.ID, ask.IP, ask.Method, ask.Host, ask.Path = RequestID(r), ClientIP(r), r.Method, r.Host, r.URL.RequestURI()
	ask.TraceParent = sent.TraceParent
	if ask.Via == "" {
		ask.Via = "api"
	}
	if ask.Token == "" && ask.APIKey == "" && ask.Caller == nil {
		ask.Token, ask.APIKey = sent.Token, sent.APIKey
	}
	if !ask.Fault.Refused() {
		ask.Fault = sent.Fault
	}
	switch {
	case ask.Tenant == "":
		ask.Tenant = sent.Tenant
	case sent.Tenant != "" && sent.Tenant != ask.Tenant:
		// One may be a name and the other its id. Only the engine may tell, after it has checked the token.
		separator := "?"
		if strings.Contains(ask.Path, "?") {
			separator = "&"
		}
		ask.Path += separator + "tenant=" + url.QueryEscape(sent.Tenant)
	}
	return ask
}

// Guard asks the engine about a request, which it completes as Question does. It gives the decision to allow,
// or writes the refusal and gives false.
func Guard(w http.ResponseWriter, r *http.Request, engine *authz.Engine, ask authz.Request) (*authz.Decision, bool) {
	req, d := Question(r, ask), new(authz.Decision)
	engine.Decide(r.Context(), &req, d)
	SetQuota(w.Header(), d.Quota)
	if !d.Allowed {
		NewProblem(d.Refusal, req.ID).Write(w)
		return nil, false
	}
	return d, true
}

// Require is Guard for one permission in a tenant, given by name or id. With "" it is the caller's active tenant.
func Require(w http.ResponseWriter, r *http.Request, engine *authz.Engine, tenant, permission string) (*authz.Decision, bool) {
	return Guard(w, r, engine, authz.Request{Ask: authz.AskPermission, Tenant: tenant, Permission: permission})
}
