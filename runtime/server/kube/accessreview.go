package kube

import (
	"net/http"
	"slices"
	"strings"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authz"
)

type accessSpec struct {
	Resource *attributes `json:"resourceAttributes"`
	User     string      `json:"user"`
	Groups   []string    `json:"groups"`
	// BetaGroups is how v1beta1 spells Groups.
	BetaGroups []string            `json:"group"`
	Extra      map[string][]string `json:"extra"`
}

type attributes struct {
	Namespace   string `json:"namespace"`
	Verb        string `json:"verb"`
	Group       string `json:"group"`
	Resource    string `json:"resource"`
	Subresource string `json:"subresource"`
	Name        string `json:"name"`
}

// accessStatus with neither Allowed nor Denied is no opinion: the API server asks its next authorizer.
type accessStatus struct {
	Allowed         bool   `json:"allowed"`
	Denied          bool   `json:"denied,omitempty"`
	Reason          string `json:"reason,omitempty"`
	EvaluationError string `json:"evaluationError,omitempty"`
}

// permission gives k8s:<resource>:<verb>. A custom resource is spelt with its group, so that a permission on the
// core serviceaccounts does not reach serviceaccounts.tenantry.dev.
func (a *attributes) permission() string {
	resource := a.Resource
	if a.Group == "*" || strings.Contains(a.Group, ".") && !strings.HasSuffix(a.Group, ".k8s.io") {
		resource += "." + a.Group
	}
	if a.Subresource != "" {
		resource += "/" + a.Subresource
	}
	return "k8s:" + resource + ":" + a.Verb
}

func (k *Webhooks) reviewAccess(w http.ResponseWriter, r *http.Request) {
	answer(w, r, "authorization.k8s.io", "SubjectAccessReview", func(spec *accessSpec) accessStatus {
		rest, ours := strings.CutPrefix(spec.User, userPrefix)
		tenantName, subject, named := strings.Cut(rest, ":")
		target := spec.Resource
		switch {
		case !ours || !named || tenantName == "":
			return accessStatus{}
		case target == nil || target.Namespace == "":
			return accessStatus{Reason: "tenantry: a tenant's users have permissions only inside its namespaces"}
		case model.CheckPermission(target.permission()) != nil:
			return accessStatus{Reason: "tenantry: name one verb and one resource"}
		}
		snapshot := k.engine.Snapshot()
		req := k.identify(r, spec, snapshot, tenantName, subject)
		req.Ask, req.Tenant, req.Permission, req.TenantWide = authz.AskPermission, tenantName, target.permission(), true
		req.Resource = map[string]any{
			"namespace": target.Namespace, "group": target.Group, "resource": target.Resource,
			"subresource": target.Subresource, "name": target.Name,
		}
		if tenant := findTenant(snapshot, tenantName); tenant == nil || !slices.Contains(tenant.Spec.Namespaces, target.Namespace) {
			// No tenant has this name, so the engine refuses and records it as it does any reach for another tenant.
			req.Tenant = "namespace/" + target.Namespace
		}
		var d authz.Decision
		k.engine.Decide(r.Context(), &req, &d)
		return statusOf(&d)
	})
}

func findTenant(snapshot *model.Snapshot, name string) *model.Tenant {
	if snapshot == nil {
		return nil
	}
	return snapshot.FindTenant(name)
}

// identify starts the question with the user's token. Without one, as for kubectl --as, it takes the API server's
// word for the user and its role groups.
func (k *Webhooks) identify(r *http.Request, spec *accessSpec, snapshot *model.Snapshot, tenantName, subject string) authz.Request {
	req := question(r, "subjectaccessreview", "")
	groups := slices.Concat(spec.Groups, spec.BetaGroups)
	tenant := findTenant(snapshot, tenantName)
	switch sessions := spec.Extra[sessionExtra]; {
	case len(sessions) > 0:
		if token, ok := k.open(sessions[0], spec.User); ok && len(sessions) == 1 {
			return question(r, req.Via, token)
		}
		req.Fault = model.Refuse(model.TokenInvalid, "The extra "+sessionExtra+" is not this user's.")
	case slices.Contains(groups, narrowedGroup):
		req.Fault = model.Refuse(model.TokenMissing, "The review lacks the user's extra "+sessionExtra+".")
	case snapshot == nil:
		req.Fault = model.Refuse(model.Unavailable, "The model is not loaded.")
	case tenant == nil || !model.IsSubject(subject):
		req.Fault = model.Refuse(model.NotFound, "There is no such user.")
	default:
		if req.Caller = asserted(snapshot, tenant, subject, groups); req.Caller == nil {
			req.Fault = model.Refuse(model.NotFound, "There is no such user.")
		}
	}
	return req
}

func asserted(snapshot *model.Snapshot, tenant *model.Tenant, subject string, groups []string) *model.Caller {
	if strings.HasPrefix(subject, "sa:") {
		account := snapshot.FindAccount(tenant.ID, strings.TrimPrefix(subject, model.AccountSubject(tenant.Name, "")))
		if account == nil {
			return nil
		}
		return snapshot.AccountCaller(account.UID)
	}
	membership := model.Membership{TenantID: tenant.ID, Subject: subject}
	if member := snapshot.MemberCaller(tenant.ID, subject, ""); member != nil {
		membership = member.Memberships[0]
	}
	for _, group := range groups {
		if role, ok := strings.CutPrefix(group, userPrefix+tenant.Name+":role:"); ok {
			membership.Roles = append(membership.Roles, role)
		}
	}
	return &model.Caller{Memberships: []model.Membership{membership}}
}

func statusOf(d *authz.Decision) accessStatus {
	switch {
	case d.Allowed:
		return accessStatus{Allowed: true, Reason: "tenantry: allowed by " + d.By}
	case d.Status() == http.StatusServiceUnavailable:
		return accessStatus{EvaluationError: explain(d.Refusal)}
	case d.Code == model.InsufficientRole:
		// Inside its tenant's namespaces, RBAC may still give a user more.
		return accessStatus{Reason: explain(d.Refusal)}
	}
	return accessStatus{Denied: true, Reason: explain(d.Refusal)}
}
