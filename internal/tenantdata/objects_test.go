package tenantdata

import (
	"errors"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/internal/buckets"
)

type withObjects struct {
	*fixture
	s3   *cloud.Service
	acme Site
}

func setupObjects(t *testing.T) withObjects {
	c := cloud.New(t)
	f := withObjects{fixture: setup(t, spec.Plain, "CREATE TABLE plans (tenant_id text, n int); INSERT INTO plans VALUES ('7', 1)"), s3: c.S3}
	f.acme = f.site("acme", "7")
	f.acme.Bucket = must(buckets.New(c.S3Client(), cloud.Bucket, buckets.DefaultPrefix))
	for _, key := range []string{"7/" + buckets.Marker, "7/a", "7/projects/web/b c+é", "70/a"} {
		f.put(key, "first")
	}
	return f
}

func (f withObjects) put(key, text string) {
	u := buckets.Upload{Key: "tenants/" + key, Size: int64(len(text)), Attributes: buckets.Attributes{ContentType: "text/csv"}}
	if err := f.acme.Bucket.Upload(f.Context(), u, strings.NewReader(text)); err != nil {
		f.Fatal(err)
	}
}

func (f withObjects) objects(prefix string) string {
	var all []string
	for entry, err := range f.acme.Bucket.List(f.Context(), "tenants/"+prefix) {
		object := must(f.acme.Bucket.Open(f.Context(), must(entry, err)))
		_ = object.Close()
		all = append(all, strings.TrimPrefix(entry.Key, "tenants/"+prefix)+"="+string(must(f.acme.Bucket.Get(f.Context(), entry.Key, 100)))+" "+object.ContentType)
	}
	return strings.Join(all, ", ")
}

func TestObjectsGoToTheTargetsPrefixAndKey(t *testing.T) {
	f := setupObjects(t)
	file, target := export(t, f.acme), f.acme
	target.Tenant, target.TenantID, target.KeyARN = "copy", "8", "arn:aws:kms:us-east-1:111122223333:key/of-copy"
	var keyed atomic.Int32
	f.s3.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		if r.Header.Get("X-Amz-Server-Side-Encryption-Aws-Kms-Key-Id") == target.KeyARN {
			keyed.Add(1)
		}
		next.ServeHTTP(w, r)
	})
	must(target.Import(t.Context(), file, trusting(ImportOptions{OtherTenant: true})))
	wantSame(t, "the copy", f.objects("8/"), "a=first text/csv, projects/web/b c+é=first text/csv")
	if keyed.Load() != 2 {
		t.Errorf("%d of 2 uploads named the target's key", keyed.Load())
	}

	target.Tenant, target.TenantID, target.Bucket = "rows", "9", nil
	if _, err := target.Import(t.Context(), file, trusting(ImportOptions{OtherTenant: true})); !errors.Is(err, ErrNoBucket) {
		t.Errorf("got %v", err)
	}
	if summary := must(target.Import(t.Context(), file, trusting(ImportOptions{OtherTenant: true, RowsOnly: true}))); summary.Objects != 0 || summary.Rows != 1 {
		t.Errorf("got %+v", summary)
	}
}

func TestAFailedImportLeavesTheObjectsAsTheyWere(t *testing.T) {
	f, ctx := setupObjects(t), t.Context()
	whole, file := f.objects(""), export(t, f.acme)
	must(Purge(ctx, f.manager.Home, "7"))
	if err := f.acme.Bucket.Delete(ctx, "tenants/7/a"); err != nil {
		t.Fatal(err)
	}
	f.put("7/projects/web/b c+é", "newer")
	before := f.objects("")

	_, err := f.acme.Import(ctx, file, trusting(ImportOptions{}))
	wantError(t, err, "differs from the bundle's")
	wantSame(t, "after a conflict", f.objects("")+f.rows("true"), before)

	f.Exec(t, postgres.Superuser, "ALTER TABLE plans ADD CONSTRAINT never CHECK (false)")
	_, err = f.acme.Import(ctx, file, trusting(ImportOptions{Replace: true}))
	wantError(t, err, "never")
	wantSame(t, "after the rows failed", f.objects(""), before)

	f.Exec(t, postgres.Superuser, "ALTER TABLE plans DROP CONSTRAINT never")
	must(f.acme.Import(ctx, file, trusting(ImportOptions{Replace: true})))
	wantSame(t, "after --replace", f.objects(""), whole)

	// Objects that are already right are no conflict, so an import can follow one that crashed.
	must(Purge(ctx, f.manager.Home, "7"))
	must(f.acme.Import(ctx, file, trusting(ImportOptions{})))
	wantSame(t, "the rows", f.rows("true"), "plans(7,1)")
}

func TestAnExportNoticesObjectsThatChange(t *testing.T) {
	f := setupObjects(t)
	for i, c := range []struct {
		during, key string
		live        bool
		want        error
	}{
		{"table.json", "7/a", false, ErrObjectsChanged},
		{"table.json", "7/new", false, ErrObjectsChanged},
		{"objects/1.json", "7/projects/web/b c+é", false, ErrObjectsChanged},
		{"objects/1.json", "7/projects/web/b c+é", true, nil},
		{"table.json", "70/a", false, nil},
	} {
		out := &onWrite{text: c.during, call: func() { f.put(c.key, strings.Repeat("x", i)) }}
		if _, err := f.acme.Export(t.Context(), out, signer, c.live); !errors.Is(err, c.want) {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}
