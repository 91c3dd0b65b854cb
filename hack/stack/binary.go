package stack

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"syscall"

	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/hack/stack/tools"
)

// Binary brings bin/tenantry up to date with the checkout, and returns its path.
func Binary() (string, error) { return binary() }

var binary = sync.OnceValues(func() (string, error) { return Build(".", "tenantry") })

// Build compiles a package of the checkout into bin, as make does, and returns
// the program's path. It costs little when the program is up to date.
func Build(pkg, name string) (string, error) {
	// Test binaries run side by side, and must not replace the file under each other.
	lock, err := os.OpenFile(tools.Path("bin", name+".lock"), os.O_CREATE|os.O_RDONLY, 0o644)
	if err != nil {
		return "", err
	}
	defer func() { _ = lock.Close() }()
	if err := syscall.Flock(int(lock.Fd()), syscall.LOCK_EX); err != nil {
		return "", err
	}
	path := tools.Path("bin", name)
	cmd := exec.Command("go", "build", "-ldflags", "-w", "-o", path, pkg)
	cmd.Dir = tools.Root()
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", name, err, out)
	}
	// go test caches a pass until a file that the test looked at changes.
	_, err = os.Stat(path)
	return path, err
}

// Env is what a person at this stack has in their shell: an administrator's
// access to the cluster and the database, and the addresses of the first server.
func (s *Stack) Env() []string {
	return append(s.Cloud.Env(),
		"KUBECONFIG="+s.Kube.Kubeconfig,
		"DATABASE_URL="+s.DB.URL(postgres.Superuser),
		"APP_DATABASE_URL="+s.DB.URL(postgres.App),
		"TENANTRY_URL="+s.Servers[0].APIURL,
		"TENANTRY_DECISION_URL="+s.Servers[0].DecisionURL,
		"TENANTRY_BUCKET="+cloud.Bucket,
		"TENANTRY_MASTER_KEY="+s.MasterKey,
	)
}

// Command prepares the CLI with Env, and with its profiles in the stack's directory.
func (s *Stack) Command(args ...string) *exec.Cmd {
	cmd := exec.Command(s.Binary, args...)
	cmd.Env = append(append(proc.Environ(), s.Env()...), "HOME="+s.Dir, "XDG_CONFIG_HOME="+s.Dir)
	return cmd
}

// Tenantry runs the CLI and returns its standard output. An error carries
// standard error, and wraps the *exec.ExitError.
func (s *Stack) Tenantry(args ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := s.Command(args...)
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), fmt.Errorf("tenantry %s: %w: %s", args[0], err, strings.TrimSpace(stderr.String()))
	}
	return stdout.String(), nil
}
