package proc

import (
	"fmt"
	"os"
	"os/user"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"syscall"
)

// foreignSettings start the variables that could point a child at the
// developer's own cluster, database, cloud account or collector.
var foreignSettings = []string{
	"TENANTRY_", "AWS_", "PG", "OTEL_", "ETCD_", "KUBECONFIG=", "KUBERNETES_", "DATABASE_URL=", "APP_DATABASE_URL=",
}

// Environ is the parent's environment without the settings that name outside
// systems, and with the AWS SDK's own look-ups turned off.
func Environ() []string {
	env := slices.DeleteFunc(os.Environ(), func(entry string) bool {
		return slices.ContainsFunc(foreignSettings, func(prefix string) bool { return strings.HasPrefix(entry, prefix) })
	})
	return append(env, "AWS_EC2_METADATA_DISABLED=true", "AWS_CONFIG_FILE="+os.DevNull, "AWS_SHARED_CREDENTIALS_FILE="+os.DevNull)
}

// Unprivileged makes a temporary directory for a server that refuses to run as
// root. Under root it also returns the user to run as, who owns the directory.
func Unprivileged(name string) (dir string, as *syscall.Credential, err error) {
	if os.Geteuid() != 0 {
		dir, err = os.MkdirTemp("", "tenantry-"+name+"-")
		return dir, nil, err
	}
	nobody, err := user.Lookup("nobody")
	if err != nil {
		return "", nil, fmt.Errorf("%s refuses to run as root: %w", name, err)
	}
	uid, _ := strconv.Atoi(nobody.Uid)
	gid, _ := strconv.Atoi(nobody.Gid)
	if dir, err = os.MkdirTemp(openTempDir(), "tenantry-"+name+"-"); err != nil {
		return "", nil, err
	}
	return dir, &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, os.Chown(dir, uid, gid)
}

// openTempDir is TMPDIR, unless that is closed to other users, as root's own may be.
func openTempDir() string {
	for dir := os.TempDir(); ; dir = filepath.Dir(dir) {
		if info, err := os.Stat(dir); err != nil || info.Mode()&0o001 == 0 || !filepath.IsAbs(dir) {
			return "/tmp"
		} else if dir == filepath.Dir(dir) {
			return os.TempDir()
		}
	}
}

// WriteFile writes a file that only the given user, or the caller when nil, can read.
func WriteFile(path, content string, owner *syscall.Credential) error {
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil || owner == nil {
		return err
	}
	return os.Chown(path, int(owner.Uid), int(owner.Gid))
}
