package bundle

import (
	"archive/tar"
	"bytes"
	"crypto/ed25519"
	"errors"
	"io"
	"runtime"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"time"

	"github.com/google/go-cmp/cmp"

	"tenantry.dev/tenantry/internal/buckets"
)

var testKey = ed25519.NewKeyFromSeed(bytes.Repeat([]byte{7}, ed25519.SeedSize))

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func write(out io.Writer, fill func(*Writer) error) error {
	w, err := NewWriter(out, "acme", "7", time.Date(2026, 1, 2, 3, 4, 5, 6, time.FixedZone("", 3600)), testKey)
	if err == nil {
		err = fill(w)
	}
	if err == nil {
		_, err = w.Close()
	}
	return err
}

func rows(text string) func(io.Writer) error {
	return func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	}
}

func sample(t testing.TB) []byte {
	var out bytes.Buffer
	check(t, write(&out, func(w *Writer) error {
		return errors.Join(
			w.Table(Table{Schema: "public", Name: "empty"}, rows("")),
			w.Table(Table{Schema: "public", Name: "plans"}, rows("7\ta\\nb\n7\t\\N\n")),
			w.Object(Object{Key: "projects/web/é.txt", Size: 5, Attributes: buckets.Attributes{ContentType: "text/plain"}}, strings.NewReader("hello")),
			w.Object(Object{Key: "folder/"}, strings.NewReader("")))
	}))
	return out.Bytes()
}

func contents(in io.Reader) (map[string]string, Summary, error) {
	got := map[string]string{}
	keep := func(name string, r io.Reader) error {
		text, err := io.ReadAll(r)
		got[name] = string(text)
		return err
	}
	summary, err := Read(in, Visitor{
		Table:  func(table Table, r io.Reader) error { return keep(table.Name, r) },
		Object: func(o Object, r io.Reader) error { return keep(o.Key+" "+o.ContentType, r) },
	})
	return got, summary, err
}

func TestRoundTrip(t *testing.T) {
	want := map[string]string{"empty": "", "plans": "7\ta\\nb\n7\t\\N\n", "projects/web/é.txt text/plain": "hello", "folder/ ": ""}
	for _, wrap := range []func(io.Reader) io.Reader{iotest.OneByteReader, iotest.DataErrReader, iotest.HalfReader} {
		got, s, err := contents(wrap(bytes.NewReader(sample(t))))
		check(t, err)
		if diff := cmp.Diff(want, got); diff != "" {
			t.Error(diff)
		}
		if s.Tenant != "acme" || s.TenantID != "7" || s.Tables != 2 || s.Rows != 2 || s.Objects != 2 || s.ObjectBytes != 5 {
			t.Errorf("got %+v", s)
		}
	}
}

// Bundles outlive releases, so the bytes of version 1 must never change.
func TestVersionOneIsStable(t *testing.T) {
	s, err := Read(bytes.NewReader(sample(t)), Visitor{})
	check(t, err)
	if want := "6b65527564764d97a1530f48c31a4af20cc8d73e565e16ec18c8333750ce85cb"; s.SHA256 != want {
		t.Errorf("the digest is %s, want %s", s.SHA256, want)
	}
	var names []string
	for archive := tar.NewReader(bytes.NewReader(sample(t))); ; {
		entry, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		}
		check(t, err)
		names = append(names, entry.Name)
	}
	if want := strings.Fields("bundle.json tables/1/table.json tables/2/table.json tables/2/1.copy " +
		"objects/1.json objects/1.data objects/2.json objects/2.data signature.json"); !slices.Equal(names, want) {
		t.Errorf("tar lists %v", names)
	}
}

func TestEveryByteIsCovered(t *testing.T) {
	whole := sample(t)
	for i := range whole {
		whole[i] ^= 0x20
		if _, err := Read(bytes.NewReader(whole), Visitor{}); err == nil {
			t.Fatalf("a change of byte %d passed", i)
		}
		whole[i] ^= 0x20
		if i%61 != 0 && i%block != 0 {
			continue
		}
		if _, err := Read(bytes.NewReader(whole[:i]), Visitor{}); err == nil {
			t.Fatalf("the first %d bytes passed", i)
		}
	}
	if _, err := Read(bytes.NewReader(append(whole, 0)), Visitor{}); err == nil {
		t.Error("a byte after the end passed")
	}
}

func TestAForgedSignatureIsRefused(t *testing.T) {
	var out bytes.Buffer
	check(t, write(&out, func(w *Writer) error {
		w.key = ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)) // not the key in the header
		return nil
	}))
	if _, err := Read(&out, Visitor{}); err == nil || !strings.Contains(err.Error(), "signature is wrong") {
		t.Errorf("got %v", err)
	}
}

func TestRefusalsNameTheCause(t *testing.T) {
	signedWith := func(name string, value any) []byte {
		var out bytes.Buffer
		check(t, write(&out, func(w *Writer) error { return w.json(name, value) }))
		return out.Bytes()
	}
	for want, input := range map[string][]byte{
		"not a Tenantry bundle":        []byte("id,name\n"),
		"format version 2":             bytes.Replace(sample(t), []byte(`"version":1`), []byte(`"version":2`), 1),
		"cut short":                    sample(t)[:4*block],
		"do not match its digest":      bytes.Replace(sample(t), []byte("hello"), []byte("jello"), 1),
		"has a .. segment":             signedWith(objectName(1), Object{Key: "a/../../8/b"}),
		"where signature.json belongs": signedWith("notes.txt", ""),
	} {
		if _, err := Read(bytes.NewReader(input), Visitor{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

type newlines struct{}

func (newlines) Read(buf []byte) (int, error) {
	for i := range buf {
		buf[i] = '\n'
	}
	return len(buf), nil
}

func TestMemoryDoesNotGrowWithTheBundle(t *testing.T) {
	const size = 6*partSize + 1
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	in, out := io.Pipe()
	go func() {
		out.CloseWithError(write(out, func(w *Writer) error {
			return errors.Join(w.Table(Table{}, func(rows io.Writer) error {
				_, err := io.CopyN(rows, newlines{}, size)
				return err
			}), w.Object(Object{Key: "large", Size: size}, newlines{}))
		}))
	}()
	s, err := Read(in, Visitor{})
	check(t, err)
	runtime.ReadMemStats(&after)
	if used := after.TotalAlloc - before.TotalAlloc; s.Rows != size || s.ObjectBytes != size || used > 2*partSize {
		t.Errorf("allocated %d bytes for %+v", used, s)
	}
}

func FuzzRead(f *testing.F) {
	whole := sample(f)
	f.Add(whole)
	f.Add(whole[:3*block])
	f.Add([]byte{})
	f.Fuzz(func(t *testing.T, input []byte) {
		if _, _, err := contents(bytes.NewReader(input)); (err == nil) != bytes.Equal(input, whole) {
			t.Fatalf("only the bundle that was signed may pass: %v", err)
		}
	})
}
