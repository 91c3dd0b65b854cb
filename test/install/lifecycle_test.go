package install

import (
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/kube"
)

// The commands of docs/install.md, on a cluster of their own.
func TestInstallUpgradeAndUninstall(t *testing.T) {
	c := kube.New(t)
	must(c.Kubectl("create", "namespace", stack.Namespace))(t)
	must(c.Kubectl("create", "secret", "generic", "tenantry-server", "--namespace", stack.Namespace))(t)
	manifests := func(args ...string) string { return must(s.Tenantry(append([]string{"manifests"}, args...)...))(t) }
	release := func(args ...string) {
		must(helm(t, append(args, "--namespace", stack.Namespace, "--kubeconfig", c.Kubeconfig)...))(t)
	}
	removable := manifests("--set=createNamespace=false", "--set=crds.install=false")

	for _, way := range []struct {
		name      string
		install   func(tag string)
		uninstall func()
	}{
		{"helm",
			func(tag string) { release("upgrade", "--install", "tenantry", chart, "--set=image.tag="+tag) },
			func() { release("uninstall", "tenantry") }},
		{"manifests",
			func(tag string) {
				must(c.KubectlWithInput(manifests("--set=image.tag="+tag), "apply", "--server-side", "--filename=-"))(t)
			},
			func() { must(c.KubectlWithInput(removable, "delete", "--filename=-"))(t) }},
	} {
		for _, tag := range []string{"v1", "v2"} {
			way.install(tag)
			got := must(c.Kubectl("get", "deployments,statefulsets", "--namespace", stack.Namespace, "--output=jsonpath={..containers[*].image}"))(t)
			if want := "tenantry:" + tag + " tenantry:" + tag; got != want {
				t.Errorf("%s: the workloads run %q, want %q", way.name, got, want)
			}
		}
		way.uninstall()
		if left := must(c.KubectlWithInput(removable, "get", "--filename=-", "--ignore-not-found", "--output=name"))(t); left != "" {
			t.Errorf("%s left:\n%s", way.name, left)
		}
		if crds := must(c.Kubectl("get", "crds", "--output=name"))(t); strings.Count(crds, ".tenantry.dev") != 4 {
			t.Errorf("%s kept only these CRDs:\n%s", way.name, crds)
		}
		must(c.Kubectl("get", "secret", "tenantry-server", "--namespace", stack.Namespace))(t)
	}
}
