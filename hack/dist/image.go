package main

import (
	"archive/tar"
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"strings"

	v1 "github.com/google/go-containerregistry/pkg/v1"
	"github.com/google/go-containerregistry/pkg/v1/empty"
	"github.com/google/go-containerregistry/pkg/v1/layout"
	"github.com/google/go-containerregistry/pkg/v1/mutate"
	"github.com/google/go-containerregistry/pkg/v1/tarball"
	"github.com/google/go-containerregistry/pkg/v1/types"
)

// binary is a built Linux program.
type binary struct{ path, arch string }

// writeImage writes an OCI image layout as a tar file: one tag, which is an
// index of one image for each binary. The same inputs give the same bytes.
func writeImage(path, version, rootsFile string, binaries []binary) error {
	roots, err := readRoots(rootsFile)
	if err != nil {
		return err
	}
	var index v1.ImageIndex = empty.Index
	for _, b := range binaries {
		image, err := imageOf(b, version, roots)
		if err != nil {
			return err
		}
		index = mutate.AppendManifests(index, mutate.IndexAddendum{
			Add: image, Descriptor: v1.Descriptor{Platform: &v1.Platform{OS: "linux", Architecture: b.arch}},
		})
	}
	dir, err := os.MkdirTemp("", "tenantry-image-")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	written, err := layout.Write(dir, empty.Index)
	if err != nil {
		return err
	}
	err = written.AppendIndex(index, layout.WithAnnotations(map[string]string{
		"org.opencontainers.image.ref.name": version,
		"io.containerd.image.name":          "docker.io/library/tenantry:" + version,
	}))
	if err != nil {
		return err
	}
	return archive(path, os.DirFS(dir))
}

func imageOf(b binary, version string, roots []byte) (v1.Image, error) {
	program, err := os.ReadFile(b.path)
	if err != nil {
		return nil, err
	}
	var files bytes.Buffer
	w := tar.NewWriter(&files)
	err = errors.Join(
		add(w, "etc/", 0o755, nil), add(w, "etc/ssl/", 0o755, nil), add(w, "etc/ssl/certs/", 0o755, nil),
		add(w, "etc/ssl/certs/ca-certificates.crt", 0o644, roots),
		add(w, "etc/passwd", 0o644, []byte("nonroot:x:65532:65532::/:/sbin/nologin\n")),
		add(w, "tmp/", 0o1777, nil),
		add(w, "tenantry", 0o755, program),
		w.Close())
	if err != nil {
		return nil, err
	}
	layer, err := tarball.LayerFromOpener(func() (io.ReadCloser, error) { return io.NopCloser(bytes.NewReader(files.Bytes())), nil },
		tarball.WithMediaType(types.OCILayer), tarball.WithCompressedCaching)
	if err != nil {
		return nil, err
	}
	base := mutate.ConfigMediaType(mutate.MediaType(empty.Image, types.OCIManifestSchema1), types.OCIConfigJSON)
	image, err := mutate.ConfigFile(base, &v1.ConfigFile{
		OS: "linux", Architecture: b.arch, RootFS: v1.RootFS{Type: "layers"},
		Config: v1.Config{
			Entrypoint: []string{"/tenantry"}, User: "65532:65532",
			Labels: map[string]string{
				"org.opencontainers.image.title":    "Tenantry",
				"org.opencontainers.image.version":  version,
				"org.opencontainers.image.licenses": "Apache-2.0",
			},
		},
	})
	if err != nil {
		return nil, err
	}
	return mutate.AppendLayers(image, layer)
}

// readRoots finds the authorities with which the server verifies identity providers.
func readRoots(path string) ([]byte, error) {
	if path != "" {
		return os.ReadFile(path)
	}
	usual := []string{"/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt", "/etc/ssl/cert.pem"}
	for _, path := range usual {
		if roots, err := os.ReadFile(path); err == nil {
			return roots, nil
		}
	}
	return nil, fmt.Errorf("none of %s exists, so set CA_BUNDLE", strings.Join(usual, ", "))
}

// archive packs a directory, with no times or owners.
func archive(path string, dir fs.FS) error {
	file, err := os.Create(path)
	if err != nil {
		return err
	}
	w := tar.NewWriter(file)
	err = fs.WalkDir(dir, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || name == "." {
			return err
		}
		if entry.IsDir() {
			return add(w, name+"/", 0o755, nil)
		}
		content, err := fs.ReadFile(dir, name)
		if err != nil {
			return err
		}
		return add(w, name, 0o644, content)
	})
	return errors.Join(err, w.Close(), file.Close())
}

// add writes one entry. A name that ends in a slash is a directory.
func add(w *tar.Writer, name string, mode int64, content []byte) error {
	if err := w.WriteHeader(&tar.Header{Name: name, Mode: mode, Size: int64(len(content))}); err != nil {
		return err
	}
	_, err := w.Write(content)
	return err
}
