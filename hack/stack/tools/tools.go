// Package tools finds the programs that tests and the local stack run. A
// missing one is an error that names the command which provides it.
package tools

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"sync"
)

// Root returns the top of the checkout that holds the working directory.
func Root() string { return root() }

var root = sync.OnceValue(func() string {
	dir, err := os.Getwd()
	for err == nil {
		if exists(filepath.Join(dir, "hack", "tools")) {
			return dir
		}
		if dir == filepath.Dir(dir) {
			err = errors.New("the working directory is outside it")
		}
		dir = filepath.Dir(dir)
	}
	panic("tools: cannot find the checkout: " + err.Error())
})

// Path joins names onto Root.
func Path(names ...string) string { return filepath.Join(append([]string{Root()}, names...)...) }

// Pinned returns a program that make builds from hack/tools into bin. The
// Kubernetes ones come from KUBEBUILDER_ASSETS when that is set.
func Pinned(name string) (string, error) {
	assets := os.Getenv("KUBEBUILDER_ASSETS")
	if assets != "" && slices.Contains([]string{"etcd", "kube-apiserver", "kubectl"}, name) {
		if path := filepath.Join(assets, name); exists(path) {
			return path, nil
		}
		return "", fmt.Errorf("KUBEBUILDER_ASSETS (%s) holds no %s", assets, name)
	}
	if path := Path("bin", name); exists(path) {
		return path, nil
	}
	return "", fmt.Errorf("bin/%s is missing: run `make bin/%s`", name, name)
}

// System returns a program of the operating system's package pkg. Debian keeps
// servers in directories that are not on a user's PATH.
func System(name, pkg string) (string, error) {
	if path, err := exec.LookPath(name); err == nil {
		return path, nil
	}
	if path := filepath.Join("/usr/sbin", name); exists(path) {
		return path, nil
	}
	return "", Missing(name, pkg)
}

// Missing is the error for a program of an operating system package.
func Missing(name, pkg string) error {
	if runtime.GOOS == "darwin" {
		return fmt.Errorf("%s is missing: run `brew install %s`", name, pkg)
	}
	return fmt.Errorf("%s is missing: run `sudo apt-get install %s`", name, pkg)
}

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}
