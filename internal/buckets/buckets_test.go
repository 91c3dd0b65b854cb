package buckets

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net/http"
	"strings"
	"testing"
	"testing/iotest"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/aws-sdk-go-v2/service/s3/types"

	"tenantry.dev/tenantry/hack/stack/cloud"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func setup(t *testing.T) (*Bucket, *cloud.Service) {
	c := cloud.New(t)
	return must(New(c.S3Client(), cloud.Bucket, DefaultPrefix)), c.S3
}

func put(t *testing.T, b *Bucket, keys ...string) {
	t.Helper()
	for _, key := range keys {
		if err := b.Put(t.Context(), key, []byte(key)); err != nil {
			t.Fatal(err)
		}
	}
}

func TestALostMarkerIsWrittenAgain(t *testing.T) {
	b, _ := setup(t)
	for i, want := range []bool{true, false, true} {
		prefix, written, err := b.EnsureMarker(t.Context(), "acme", "7")
		if err != nil || prefix != "tenants/7/" || written != want {
			t.Fatalf("pass %d: got %q, %v, %v", i, prefix, written, err)
		}
		if !written {
			if err := b.Delete(t.Context(), prefix+Marker); err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestPurgeTakesAllOfOneTenant(t *testing.T) {
	for _, versioned := range []bool{false, true} {
		t.Run(fmt.Sprint("versioned=", versioned), func(t *testing.T) {
			b, _ := setup(t)
			ctx := t.Context()
			if versioned {
				must(b.client.PutBucketVersioning(ctx, &s3.PutBucketVersioningInput{
					Bucket: &b.name, VersioningConfiguration: &types.VersioningConfiguration{Status: types.BucketVersioningStatusEnabled},
				}))
			}
			neighbours := []string{"tenants/10/a", "tenants/1-/a", "tenants/1", "audit/1/a"}
			put(t, b, neighbours...)
			put(t, b, "tenants/1/twice", "tenants/1/twice", "tenants/1/deleted", "tenants/1/a b&<c>+%41é")
			if err := b.Delete(ctx, "tenants/1/deleted"); err != nil {
				t.Fatal(err)
			}
			for i := 0; i <= batch && !versioned; i++ {
				put(t, b, fmt.Sprintf("tenants/1/many/%d", i))
			}
			for _, key := range []string{"tenants/1/upload", "tenants/10/upload"} {
				must(b.client.CreateMultipartUpload(ctx, &s3.CreateMultipartUploadInput{Bucket: &b.name, Key: aws.String(key)}))
			}

			must(b.Purge(ctx, "1"))
			if left := must(b.versions(ctx, "")); len(left) != len(neighbours) {
				t.Errorf("left %v, want only %v", left, neighbours)
			}
			for _, key := range neighbours {
				if got := string(must(b.Get(ctx, key, 100))); got != key {
					t.Errorf("%s holds %q", key, got)
				}
			}
			if left := must(b.uploads(ctx, "")); len(left) != 1 || left[0].key != "tenants/10/upload" {
				t.Errorf("left the uploads %v", left)
			}
			if n := must(b.Purge(ctx, "1")); n != 0 {
				t.Errorf("a second purge deleted %d", n)
			}
		})
	}
}

func TestPurgeDoesNotTakeAStoresWordForIt(t *testing.T) {
	for want, c := range map[string]struct{ query, answer string }{
		"AccessDenied":       {"delete", `<DeleteResult><Error><Key>tenants/1/a</Key><Code>AccessDenied</Code></Error></DeleteResult>`},
		"still listed":       {"delete", `<DeleteResult></DeleteResult>`},
		"outside the prefix": {"list-type", `<ListBucketResult><Contents><Key>tenants/2/a</Key></Contents></ListBucketResult>`},
	} {
		b, service := setup(t)
		put(t, b, "tenants/1/a", "tenants/2/a")
		service.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
			if r.URL.Query().Has(c.query) {
				_, _ = io.WriteString(w, c.answer)
				return
			}
			next.ServeHTTP(w, r)
		})
		if _, err := b.Purge(t.Context(), "1"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
		service.Intercept(nil)
		must(b.Purge(t.Context(), "1"))
		if must(b.Exists(t.Context(), "tenants/1/a")) || !must(b.Exists(t.Context(), "tenants/2/a")) {
			t.Errorf("%s: the purge did not resume as it should", want)
		}
	}
}

func TestNamesThatWouldWidenAPrefixAreRefused(t *testing.T) {
	b := must(New(nil, "bucket", DefaultPrefix))
	for _, name := range []string{"", "..", "a/b", "*", "a?", "${aws:userid}", "a\n"} {
		if _, err := b.Purge(t.Context(), name); err == nil {
			t.Errorf("purged tenant %q", name)
		}
		if prefix, err := b.ProjectPrefix("1", name); err == nil {
			t.Errorf("project %q has the prefix %q", name, prefix)
		}
	}
	for _, prefix := range []string{"", "/", "tenants", "/tenants/", "a//", "../", "*/"} {
		if _, err := New(nil, "bucket", prefix); err == nil {
			t.Errorf("took the prefix %q", prefix)
		}
	}
}

func TestALargeUploadIsWholeOrAbsent(t *testing.T) {
	b, _ := setup(t)
	ctx, content := t.Context(), bytes.Repeat([]byte("0123456"), partSize/7+100)
	u := Upload{Key: "large", Size: int64(len(content)), Attributes: Attributes{ContentType: "text/csv", Metadata: map[string]string{"by": "alice"}}}

	broken := io.MultiReader(bytes.NewReader(content[:partSize+1]), iotest.ErrReader(io.ErrClosedPipe))
	if err := b.Upload(ctx, u, broken); !errors.Is(err, io.ErrClosedPipe) {
		t.Fatal(err)
	}
	if _, err := b.Get(ctx, u.Key, 1); !errors.Is(err, ErrNotFound) || len(must(b.uploads(ctx, ""))) > 0 {
		t.Fatalf("a failed upload left something: %v", err)
	}

	if err := b.Upload(ctx, u, bytes.NewReader(content)); err != nil {
		t.Fatal(err)
	}
	object := must(b.Open(ctx, Entry{Key: u.Key}))
	defer func() { _ = object.Close() }()
	if !bytes.Equal(must(io.ReadAll(object)), content) || object.ContentType != "text/csv" || object.Metadata["by"] != "alice" {
		t.Errorf("the object differs: %+v", object.Attributes)
	}
	if _, err := b.Get(ctx, u.Key, 10); err == nil {
		t.Error("Get went past its limit")
	}
	if _, err := b.Open(ctx, Entry{Key: u.Key, ETag: "former"}); !errors.Is(err, ErrChanged) {
		t.Errorf("got %v", err)
	}
}
