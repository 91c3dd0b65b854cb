package proxy

import (
	"cmp"
	"net/http"
	"strings"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authz"
	"tenantry.dev/tenantry/runtime/server/web"
)

// DefaultHeaderBytes is nginx's default proxy_buffer_size, the smallest among the proxies.
const DefaultHeaderBytes = 4096

// HeaderCut lists the headers of an allow that were shortened to fit: roles, projects or both.
const HeaderCut = "X-Tenantry-Cut"

const (
	none = "-"
	// framing covers the status line, the names of all headers, and the values of Date, Content-Length and the quota.
	framing = 450
	// minRoles is the room that roles keep when projects are long too.
	minRoles = 512
)

// The places in an identity.
const (
	atRequestID = iota
	atTenant
	atTenantID
	atSubject
	atActor
	atRoles
	atProjects
	atContext
	places
)

var identityHeaders = [places]string{
	web.HeaderRequestID, web.HeaderTenant, web.HeaderTenantID, web.HeaderSubject,
	web.HeaderActor, web.HeaderRoles, web.HeaderProjects, web.HeaderContext,
}

// identity holds the values of an allow's headers, in one allocation.
type identity [places]string

// identify sets the headers of an allow. None is left out or empty, or some proxies would keep the client's value.
func (a *Adapter) identify(h http.Header, requestID string, d *authz.Decision) {
	id := &identity{requestID, none, none, none, none, none, none, cmp.Or(d.Context, none)}
	if p := d.Principal; p != nil {
		id[atSubject], id[atActor], id[atRoles] = cmp.Or(p.Subject, none), cmp.Or(p.ActorHeader, none), cmp.Or(p.RolesHeader, none)
		if p.Tenant != nil {
			id[atTenant], id[atTenantID], id[atProjects] = p.Tenant.Name, p.Tenant.ID, d.Reach.String()
		}
	}
	if room := cmp.Or(a.HeaderBytes, DefaultHeaderBytes) - framing; id.size() > room {
		if cut := a.fit(id, d, room); cut != "" {
			h[HeaderCut] = []string{cut}
		}
	}
	for i, name := range identityHeaders {
		h[name] = id[i : i+1 : i+1]
	}
}

func (id *identity) size() (bytes int) {
	for _, value := range id {
		bytes += len(value)
	}
	return bytes
}

// fit drops whole names from the roles and then from the projects, and says from which. It can only narrow an allow.
func (a *Adapter) fit(id *identity, d *authz.Decision, room int) string {
	var cut []string
	if roles, limit := id[atRoles], max(minRoles, room-id.size()+len(id[atRoles])); len(roles) > limit {
		id[atRoles] = cmp.Or(roles[:max(0, strings.LastIndexByte(roles[:limit+1], ','))], none)
		cut = append(cut, "roles")
	}
	projects := d.Reach.Projects
	for id.size() > room && len(projects) > 1 {
		projects = projects[:len(projects)*7/8]
		reach := model.Reach{Projects: projects}
		id[atProjects] = reach.String()
		if d.Context != "" {
			// The context lists the projects too.
			id[atContext] = cmp.Or(a.Engine.Sealer.Seal(d.Tenant().ID, reach, heldPermission(d), d.Time), none)
		}
	}
	if len(projects) < len(d.Reach.Projects) {
		cut = append(cut, "projects")
	}
	return strings.Join(cut, ",")
}

// heldPermission is what a context may carry: nothing, if only a Shadow policy let the request through.
func heldPermission(d *authz.Decision) string {
	if d.Shadow.Refused() {
		return ""
	}
	return d.Permission
}
