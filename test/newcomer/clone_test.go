// Package newcomer does what someone new to the project does, in a fresh clone
// outside the checkout: install it, and follow the README.
package newcomer

import (
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/hack/stack/tools"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t *testing.T, dir string, env []string, command ...string) string {
	t.Helper()
	cmd := exec.Command(command[0], command[1:]...)
	cmd.Dir, cmd.Env = dir, append(proc.Environ(), env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v: %v\n%s", command, err, out)
	}
	return string(out)
}

// clone commits the working tree to a new repository, so that uncommitted work
// is tested and ignored files are not, and clones that by its URL.
func clone(t *testing.T) string {
	t.Helper()
	origin, dir := t.TempDir(), filepath.Join(t.TempDir(), "tenantry")
	env := []string{"GIT_CONFIG_GLOBAL=" + os.DevNull, "GIT_DIR=" + origin, "GIT_WORK_TREE=" + tools.Root()}
	run(t, tools.Root(), env, "git", "init", "--quiet")
	run(t, tools.Root(), env, "git", "add", "--all")
	run(t, tools.Root(), env, "git", "-c", "user.name=Test", "-c", "user.email=test@example.com", "commit", "--quiet", "--message=Snapshot")
	run(t, origin, env[:1], "git", "clone", "--quiet", "file://"+origin, dir)

	// go test caches a pass until a file that the test itself looked at changes.
	check(t, fs.WalkDir(os.DirFS(dir), ".", func(path string, entry fs.DirEntry, err error) error {
		if path == ".git" {
			return fs.SkipDir
		}
		if err == nil && !entry.IsDir() {
			_, err = os.Stat(tools.Path(path))
		}
		return err
	}))
	return dir
}

func TestFromACloneToADecision(t *testing.T) {
	dir, bin := clone(t), t.TempDir()
	run(t, dir, []string{"GOBIN=" + bin}, "go", "install", "-ldflags=-s -w", ".")
	check(t, os.RemoveAll(dir)) // the binary must need nothing from its source

	// The stack applies this binary's `tenantry manifests`, and runs it under the RBAC in them.
	s := stack.New(t, stack.Options{Binary: filepath.Join(bin, "tenantry")})
	s.Apply(t, `
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: first}
spec: {}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: first}
spec: {tenant: first, issuer: $ISSUER, audiences: [api://test]}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: hello, namespace: tenantry-system}
spec:
  roles: [{name: guest, permissions: ["hello:read"]}]
  routes: [{path: /hello, permission: "hello:read"}]
`)
	if got := s.ForwardAuth(t, s.Issuer.Mint(issuer.Claims{"roles": "guest"}), "GET", "/hello"); got.Header.Get("X-Tenantry-Tenant") != "first" {
		t.Errorf("a guest got %s", got)
	}
	if got := s.ForwardAuth(t, s.Issuer.Mint(nil), "GET", "/hello"); got.Code() != "INSUFFICIENT_ROLE" {
		t.Errorf("someone with no role got %s", got)
	}
	for _, p := range s.Processes() {
		if line := forbidden.FindString(p.Output()); line != "" {
			t.Errorf("%s lacks a right: %s", p.Spec.Name, line)
		}
	}
}

var forbidden = regexp.MustCompile(`.*(is forbidden: User \\*"system:serviceaccount|permission denied for).*`)
