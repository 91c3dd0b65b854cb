package gitops

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"tenantry.dev/tenantry/hack/stack/tools"
)

func TestBothToolsDeployEveryFolderOfTheRepository(t *testing.T) {
	entries, err := os.ReadDir(tools.Path("config", "gitops", "repository"))
	check(t, err)
	var folders []string
	for _, entry := range entries {
		folders = append(folders, entry.Name())
		if len(kustomize(t, "repository/"+entry.Name())) == 0 {
			t.Errorf("%s builds nothing", entry.Name())
		}
	}
	for tool, field := range map[string][]string{"flux": {"spec", "path"}, "argocd": {"spec", "source", "path"}} {
		var paths []string
		for _, object := range kustomize(t, tool) {
			if path, found, _ := unstructured.NestedString(object.Object, field...); found {
				paths = append(paths, filepath.Clean(path))
			}
		}
		if slices.Sort(paths); !slices.Equal(paths, folders) {
			t.Errorf("%s deploys %v, want %v", tool, paths, folders)
		}
	}
}

func TestAPrefixReachesEveryReference(t *testing.T) {
	out, err := s.Kube.Kubectl("kustomize", "testdata/renamed")
	check(t, err)
	specs := map[string]string{}
	var secret string
	for _, object := range parse(t, out) {
		specs[object.GetKind()] = fmt.Sprint(object.Object["spec"])
		if object.GetKind() == "Secret" {
			secret = object.GetName()
		}
	}
	for kind, wants := range map[string][]string{
		"Pod":            {"image:patched", "image:proxy"},
		"Tenant":         {"identity:test-login"},
		"TenantIdentity": {"tenant:test-acme"},
		"ServiceAccount": {"tenant:test-acme", "identity:test-login"},
		"RolePolicy":     {"tenant:test-acme", "connectionSecret:map[name:" + secret + "]"},
	} {
		for _, want := range wants {
			if !strings.Contains(specs[kind], want) {
				t.Errorf("%s: %s lacks %s", kind, specs[kind], want)
			}
		}
	}
}
