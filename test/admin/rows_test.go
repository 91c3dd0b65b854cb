package admin_test

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"
)

func TestMembers(t *testing.T) {
	const members, subject = "/tenants/acme/members", "auth0|a/b 'é%"
	manager, newcomer := as(t, "mona", "acme", "manager"), as(t, subject, "acme", nil)
	reads := func(want int) {
		t.Helper()
		if answer := s.ForwardAuth(t, newcomer.token, "GET", "/plans"); answer.Status != want {
			t.Fatalf("got %s, want %d", answer, want)
		}
	}
	body, one := fmt.Sprintf(`{"subject": %q, "roles": ["viewer"], "attributes": {"email": "a@acme.example"}}`, subject), members+"/"+url.PathEscape(subject)
	reads(403)
	manager.do(201, "POST "+members, body)
	reads(200)
	manager.do(409, "POST "+members, body)
	awaitRecord(t, "event=member.added&subject=mona", "roles=viewer")

	// The operator's next pass over the manifest leaves the row alone.
	s.Apply(t, strings.Replace(manifests, "organization: acme-group", "organization: acme-group\n  displayName: Acme", 1))
	reads(200)
	manager.do(200, "PUT "+one, `{"roles": []}`)
	reads(403)
	manager.do(400, "PUT "+one, `{"subject": "someone-else"}`)
	manager.do(204, "DELETE "+one, "")
	manager.do(404, "DELETE "+one, "")
	manager.do(404, "PUT "+one, `{}`)
	manager.do(404, "DELETE "+members+"/%00", "")

	mentions(t, manager.do(409, "POST "+members, `{"subject": "founder"}`), "Tenant/acme")
	mentions(t, manager.do(409, "PUT "+members+"/founder", `{}`), "Tenant/acme")
	mentions(t, manager.do(409, "DELETE "+members+"/founder", ""), "Tenant/acme")
	for body, text := range map[string]string{
		`{}`:                                              "subject",
		`{"subject": "x", "role": ["viewer"]}`:            "role",
		`{"subject": "sa:acme:from-git"}`:                 "service account",
		`{"subject": "x", "identity": "globex"}`:          "no such TenantIdentity",
		`{"subject": "x", "projects": ["a/b"]}`:           "projects[0]",
		`{"subject": "x", "attributes": {"a": "\u0000"}}`: "attributes",
	} {
		mentions(t, manager.do(400, "POST "+members, body), text)
	}
}

func TestNobodyGrantsOrTakesMoreThanTheyHold(t *testing.T) {
	const members = "/tenants/acme/members"
	manager, owner := as(t, "mona", "acme", "manager"), as(t, "olive", "acme", "owner")
	for _, role := range []string{"dispatcher", "owner", "provisioner", "not-defined-yet"} {
		manager.do(403, "POST "+members, fmt.Sprintf(`{"subject": "mona", "roles": ["viewer", %q]}`, role))
		manager.do(403, "POST /tenants/acme/service-accounts", fmt.Sprintf(`{"name": "strong", "roles": [%q]}`, role))
	}
	owner.do(403, "POST "+members, `{"subject": "x", "roles": ["provisioner"]}`)
	manager.do(403, "POST "+members, `{"subject": "mona", "attributes": {"clearance": "top"}}`)
	awaitRecord(t, "event=admin.refused&subject=mona", "plan:solve")

	owner.do(201, "POST "+members, `{"subject": "boss", "roles": ["owner"]}`)
	manager.do(403, "PUT "+members+"/boss", `{"roles": ["viewer"]}`)
	manager.do(403, "DELETE "+members+"/boss", "")
	if listed := column(manager.do(200, "GET "+members, ""), "subject"); !slices.Contains(listed, "boss") || slices.Contains(listed, "mona") {
		t.Errorf("a refusal changed the members: %v", listed)
	}
	owner.do(204, "DELETE "+members+"/boss", "")
}

func TestProjectsAndPaging(t *testing.T) {
	const projects = "/tenants/acme/projects"
	manager := as(t, "mona", "acme", "manager")
	for _, name := range []string{"d", "b", "a", "c"} {
		manager.do(201, "POST "+projects, `{"name": "`+name+`"}`)
	}
	var pages []string
	for cursor := ""; len(pages) == 0 || cursor != ""; {
		page := manager.do(200, "GET /tenants/id-acme/projects?limit=2&cursor="+cursor, "")
		pages = append(pages, strings.Join(column(page, "name"), ","))
		cursor, _ = page.JSON["next"].(string)
	}
	if got := strings.Join(pages, " "); got != "a,b c,d web" {
		t.Errorf("pages: %s", got)
	}
	if theirs := column(as(t, "eve", "globex", "owner").do(200, "GET /tenants/globex/projects", ""), "name"); theirs != nil {
		t.Errorf("globex sees %v", theirs)
	}
	for _, query := range []string{"limit=0", "limit=501", "limit=x", "cursor=!"} {
		manager.do(400, "GET "+projects+"?"+query, "")
	}
	manager.do(400, "POST "+projects, `{"name": "../x"}`)
	manager.do(409, "POST "+projects, `{"name": "a"}`)
	mentions(t, manager.do(409, "POST "+projects, `{"name": "web"}`), "Tenant/acme")
	mentions(t, manager.do(409, "DELETE "+projects+"/web", ""), "Tenant/acme")
	manager.do(204, "DELETE "+projects+"/a", "")
	manager.do(404, "DELETE "+projects+"/a", "")
}
