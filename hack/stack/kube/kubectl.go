package kube

import (
	"bytes"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"

	"tenantry.dev/tenantry/hack/stack/proc"
)

// Kubectl runs the real kubectl as the administrator, unless args hold another
// --kubeconfig. It returns standard output; an error carries standard error.
func (c *Cluster) Kubectl(args ...string) (string, error) { return c.KubectlWithInput("", args...) }

// KubectlWithInput is Kubectl with text on standard input.
func (c *Cluster) KubectlWithInput(input string, args ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := exec.Command(c.kubectl, args...)
	cmd.Env = append(proc.Environ(), "KUBECONFIG="+c.Kubeconfig, "KUBECACHEDIR="+filepath.Join(c.dir, "cache"), "KUBERC=off")
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), &stdout, &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), fmt.Errorf("kubectl %s: %w: %s", args[0], err, strings.TrimSpace(stderr.String()))
	}
	return stdout.String(), nil
}

// Apply applies YAML documents on the server side, as GitOps tools do.
func (c *Cluster) Apply(manifests string) error {
	_, err := c.KubectlWithInput(manifests, "apply", "--server-side", "--force-conflicts", "--filename=-")
	return err
}

// WaitForCRDs waits until every CustomResourceDefinition is served.
func (c *Cluster) WaitForCRDs() error {
	// kubectl fails, and does not wait, while a new CRD has no conditions at all.
	return proc.Poll(func() error {
		_, err := c.Kubectl("wait", "--for=condition=Established", "customresourcedefinitions", "--all")
		return err
	})
}
