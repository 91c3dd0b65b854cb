package server_test

import (
	"fmt"
	"strings"
	"testing"

	"tenantry.dev/tenantry/internal/model"
)

func (p port) tokenReview(spec string) answer {
	return p.call("POST /v1/tokenreview", `{"apiVersion": "authentication.k8s.io/v1", "kind": "TokenReview", "metadata": {}, "spec": {`+spec+`}}`)
}

// accessReview gives allowed, denied or "no opinion".
func (p port) accessReview(version, who, attributes string) string {
	got := p.call("POST /v1/subjectaccessreview", fmt.Sprintf(
		`{"apiVersion": "authorization.k8s.io/%s", "kind": "SubjectAccessReview", "spec": {%s, "resourceAttributes": {%s}}}`, version, who, attributes))
	for _, verdict := range []string{"allowed", "denied"} {
		if got.field("status."+verdict) == "true" {
			return verdict
		}
	}
	if got.Code != 200 {
		return got.String()
	}
	return "no opinion"
}

const getPods = `"namespace": "team-acme", "verb": "get", "resource": "pods"`

func TestTokenReview(t *testing.T) {
	p := newPort(t)
	got := p.tokenReview(`"token": "bob@a", "audiences": ["kubernetes", "api://test"]`)
	if got.field("status.user.username") != "tenantry:acme:bob" || got.field("status.audiences") != `["api://test"]` ||
		got.field("status.user.groups") != `["tenantry:acme","tenantry:acme:role:viewer"]` || strings.Contains(got.Body.String(), "bob@a") {
		t.Errorf("got %v", got)
	}
	p.Recorded()
	got = p.tokenReview(`"token": "bob@a", "audiences": ["kubernetes"]`)
	if records := p.Recorded(); got.field("status.authenticated") != "false" || !strings.Contains(got.field("status.error"), "audiences") ||
		len(records) != 1 || records[0].Decision.Allowed {
		t.Errorf("a token for another audience: %v", got)
	}
	if got := p.tokenReview(`"token": "someone else's"`); got.field("status") != `{"authenticated":false}` {
		t.Errorf("a token that is not ours: %v", got)
	}
	if got := p.call("POST /v1/tokenreview", `{"apiVersion": "authentication.k8s.io/v2", "kind": "TokenReview", "spec": {"token": "bob@a"}}`); got.Code != 400 {
		t.Errorf("an unknown version: %v", got)
	}
}

func TestSubjectAccessReview(t *testing.T) {
	p := newPort(t)
	const bob = `"user": "tenantry:acme:bob"`
	for _, c := range []struct{ version, who, attributes, want string }{
		{"v1", bob, getPods, "allowed"},
		{"v1", bob, getPods + `, "subresource": "log"`, "allowed"},
		{"v1", bob, getPods + `, "subresource": "exec"`, "no opinion"},
		{"v1", bob, getPods + `, "group": "tenantry.dev"`, "no opinion"},
		{"v1", bob, getPods + `, "group": "*"`, "no opinion"},
		{"v1", bob, `"namespace": "team-acme", "verb": "get", "group": "apps", "resource": "deployments"`, "allowed"},
		{"v1", bob, `"namespace": "team-acme", "verb": "*", "resource": "pods"`, "no opinion"},
		{"v1", bob, `"verb": "get", "resource": "pods"`, "no opinion"},
		{"v1", bob, `"namespace": "kube-system", "verb": "get", "resource": "pods"`, "denied"},
		{"v1", `"user": "tenantry:globex:gus"`, getPods, "denied"},
		{"v1", `"user": "tenantry:gone:bob"`, getPods, "denied"},
		{"v1", `"user": "bob", "groups": ["tenantry:acme:role:viewer"]`, getPods, "no opinion"},
		{"v1", `"user": "tenantry:acme:new", "groups": ["tenantry:acme:role:viewer"]`, getPods, "allowed"},
		{"v1beta1", `"user": "tenantry:acme:new", "group": ["tenantry:acme:role:viewer"]`, getPods, "allowed"},
	} {
		if got := p.accessReview(c.version, c.who, c.attributes); got != c.want {
			t.Errorf("%s, %s: %s, want %s", c.who, c.attributes, got, c.want)
		}
	}
}

func TestANarrowedTokenStaysNarrowInKubernetes(t *testing.T) {
	p := newPort(t)
	p.Callers["narrow"] = &model.Caller{Memberships: []model.Membership{{TenantID: "a", Subject: "bob", Listed: true, Limits: [][]model.Scope{{}}}}}
	narrow, whole := p.tokenReview(`"token": "narrow"`), p.tokenReview(`"token": "ann@a"`)
	if strings.Contains(narrow.field("status.user.groups"), ":role:") {
		t.Errorf("a RoleBinding could widen it: %v", narrow)
	}
	who := `"user": "tenantry:acme:bob", "groups": ` + narrow.field("status.user.groups")
	for name, c := range map[string]struct{ extra, want string }{
		"its own session":   {narrow.field("status.user.extra"), "no opinion"},
		"no session":        {`{}`, "denied"},
		"another's session": {whole.field("status.user.extra"), "denied"},
		"a made-up session": {`{"tenantry.dev/session": ["YW5uQGE"]}`, "denied"},
	} {
		if got := p.accessReview("v1", who+`, "extra": `+c.extra, getPods); got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}
