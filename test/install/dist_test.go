package install

import (
	"archive/tar"
	"crypto/sha256"
	"crypto/x509"
	"debug/elf"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/validate"

	"tenantry.dev/tenantry/hack/stack/tools"
)

// Only Linux on this machine's architecture: each other platform compiles everything again.
func TestTheReleaseImageRuns(t *testing.T) {
	const version = "v9.8.7"
	out := t.TempDir()
	dist := exec.Command("go", "run", "./hack/dist", "-version", version, "-platforms", "linux/"+runtime.GOARCH, "-out", out)
	dist.Dir = tools.Root()
	if output, err := dist.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	binaryName, imageName := "tenantry_"+version+"_linux_"+runtime.GOARCH, "tenantry_"+version+"_image.tar"
	var sums string
	for _, name := range []string{binaryName, imageName} {
		sums += fmt.Sprintf("%x  %s\n", sha256.Sum256(must(os.ReadFile(filepath.Join(out, name)))(t)), name)
	}
	if got := string(must(os.ReadFile(filepath.Join(out, "SHA256SUMS")))(t)); got != sums {
		t.Errorf("SHA256SUMS is\n%swant\n%s", got, sums)
	}

	tags := must(layout.ImageIndexFromPath(untar(t, must(os.Open(filepath.Join(out, imageName)))(t))))(t)
	tag := must(tags.IndexManifest())(t).Manifests[0]
	if got := tag.Annotations["org.opencontainers.image.ref.name"]; got != version {
		t.Errorf("the image's tag is %q", got)
	}
	platforms := must(tags.ImageIndex(tag.Digest))(t)
	if err := validate.Index(platforms); err != nil {
		t.Fatal(err)
	}
	image := must(platforms.Image(must(platforms.IndexManifest())(t).Manifests[0].Digest))(t)
	config := must(image.ConfigFile())(t).Config
	if config.User != "65532:65532" {
		t.Errorf("the image runs as %q", config.User)
	}

	root := untar(t, mutate.Extract(image))
	if !x509.NewCertPool().AppendCertsFromPEM(must(os.ReadFile(filepath.Join(root, "etc/ssl/certs/ca-certificates.crt")))(t)) {
		t.Error("the image trusts no certificate authority, so it can reach no identity provider")
	}
	program := filepath.Join(root, config.Entrypoint[0])
	executable := must(elf.Open(program))(t)
	defer func() { _ = executable.Close() }()
	if executable.Section(".interp") != nil {
		t.Error("the binary needs a dynamic loader, and the image has none")
	}
	if runtime.GOOS != "linux" {
		return // the rest runs the Linux binary
	}
	for arg, want := range map[string]string{"--version": version, "manifests": `image: "tenantry:` + version + `"`} {
		run := exec.Command(program, arg)
		run.Env = []string{}
		if got := string(must(run.Output())(t)); !strings.Contains(got, want) {
			t.Errorf("tenantry %s does not say %s", arg, want)
		}
	}
}

// untar unpacks an archive's regular files into a new directory, and closes it.
func untar(t *testing.T, archive io.ReadCloser) string {
	t.Helper()
	defer func() { _ = archive.Close() }()
	dir, reader := t.TempDir(), tar.NewReader(archive)
	for {
		header, err := reader.Next()
		if errors.Is(err, io.EOF) {
			return dir
		} else if err != nil {
			t.Fatal(err)
		}
		if header.Typeflag == tar.TypeReg {
			path := filepath.Join(dir, header.Name)
			content := must(io.ReadAll(reader))(t)
			if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(path, content, header.FileInfo().Mode())); err != nil {
				t.Fatal(err)
			}
		}
	}
}
