// Package buckets is the S3 bucket that tenants share: a prefix and a marker for each, plain reads
// and writes, and the purge of one tenant's prefix.
package buckets

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"

	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go"
)

// DefaultPrefix is where tenants' objects live unless a setting says otherwise.
const DefaultPrefix = "tenants/"

// Marker is the name, under a tenant's prefix, of the object that shows that the prefix is taken.
const Marker = ".tenantry"

// None of these admits a character that is special in a path or in an IAM policy.
var (
	rootPattern    = regexp.MustCompile(`^([A-Za-z0-9_-][A-Za-z0-9._-]*/)+$`)
	namePattern    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{1,254}$`)
	segmentPattern = regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`)
)

// Bucket is one bucket and the prefix under which it holds tenants. It is safe for concurrent use.
type Bucket struct {
	client *s3.Client
	name   string
	root   string
}

// New returns a Bucket. It makes no call to S3.
func New(client *s3.Client, name, prefix string) (*Bucket, error) {
	if !namePattern.MatchString(name) {
		return nil, fmt.Errorf("--bucket %q: want a bucket's name, not a URL or a path", name)
	}
	if !rootPattern.MatchString(prefix) || len(prefix) > 128 {
		return nil, fmt.Errorf("--object-prefix %q: want up to 128 letters, digits, ., _, - and /, ending in /, like %s", prefix, DefaultPrefix)
	}
	return &Bucket{client: client, name: name, root: prefix}, nil
}

// Name is the name of the bucket.
func (b *Bucket) Name() string { return b.name }

// Prefix is where the tenant's objects live. It ends in a slash, so that tenant 1 never covers tenant 10.
func (b *Bucket) Prefix(tenantID string) (string, error) {
	if !segmentPattern.MatchString(tenantID) {
		return "", fmt.Errorf("%q is not a tenant id", tenantID)
	}
	return b.root + tenantID + "/", nil
}

// ProjectPrefix is where one project's objects live.
func (b *Bucket) ProjectPrefix(tenantID, project string) (string, error) {
	prefix, err := b.Prefix(tenantID)
	if err != nil {
		return "", err
	}
	if !segmentPattern.MatchString(project) {
		return "", fmt.Errorf("%q is not a project name", project)
	}
	return prefix + "projects/" + project + "/", nil
}

// EnsureMarker writes the tenant's marker if it is missing. It returns the tenant's prefix, and
// whether it had to write.
func (b *Bucket) EnsureMarker(ctx context.Context, tenantName, tenantID string) (prefix string, written bool, err error) {
	if prefix, err = b.Prefix(tenantID); err != nil {
		return "", false, err
	}
	key := prefix + Marker
	found, err := b.Exists(ctx, key)
	if err != nil || found {
		return prefix, false, err
	}
	body, err := json.Marshal(map[string]string{"tenant": tenantName, "id": tenantID})
	if err != nil {
		return prefix, false, err
	}
	err = b.Put(ctx, key, body)
	return prefix, err == nil, err
}

// Check reports whether the bucket answers with our credentials.
func (b *Bucket) Check(ctx context.Context) error {
	if _, err := b.client.HeadBucket(ctx, &s3.HeadBucketInput{Bucket: &b.name}); err != nil {
		return fmt.Errorf("reach bucket %s: %w", b.name, err)
	}
	return nil
}

// code is S3's name for an error, or empty when S3 did not answer.
func code(err error) string {
	if api, ok := errors.AsType[smithy.APIError](err); ok {
		return api.ErrorCode()
	}
	return ""
}
