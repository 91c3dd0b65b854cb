package keys

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/kms/types"
)

// The tags on a tenant's key.
const (
	TagTenantID = "tenantry.dev/tenant-id"
	TagTenant   = "tenantry.dev/tenant"
	// TagAlias tells apart installations that share an account and use the same tenant ids.
	TagAlias = "tenantry.dev/alias"
	// TagPurged marks a key whose deletion we scheduled, as opposed to someone else.
	TagPurged = "tenantry.dev/purged"
)

// state is what KMS says about one key.
type state struct {
	arn      string
	status   types.KeyState
	deletion time.Time
	tags     map[string]string
}

func (s *state) dying() bool {
	return s.status == types.KeyStatePendingDeletion || s.status == types.KeyStatePendingReplicaDeletion
}

// retired reports whether the key went with a purged tenant. It is never used again.
func (s *state) retired() bool { return s.dying() && s.tags[TagPurged] != "" }

func (s *state) belongsTo(t Tenant) bool { return s.tags[TagTenantID] == t.ID }

// usable refuses a key that cannot encrypt, and says how to get it back.
func (s *state) usable() error {
	switch {
	case s.dying():
		return problemf(ReasonDying, "KMS deletes key %s on %s, and all that it encrypted is then lost: "+
			"run `aws kms cancel-key-deletion` and then `aws kms enable-key` on it", s.arn, s.deletion.UTC().Format(time.DateOnly))
	case s.status == types.KeyStateDisabled:
		return problemf(ReasonDisabled, "key %s is disabled: run `aws kms enable-key` on it if the tenant should use it", s.arn)
	case s.status != types.KeyStateEnabled:
		return fmt.Errorf("key %s is %s", s.arn, s.status)
	}
	return nil
}

// describe reads a key and its tags by ARN or alias. It returns nil when there is none.
func (m *Manager) describe(ctx context.Context, id string) (*state, error) {
	out, err := m.client.DescribeKey(ctx, &kms.DescribeKeyInput{KeyId: &id})
	if is[*types.NotFoundException](err) {
		return nil, nil
	}
	if err != nil {
		return nil, fmt.Errorf("describe %s: %w", id, err)
	}
	if out.KeyMetadata == nil {
		return nil, fmt.Errorf("describe %s: KMS answered with no key", id)
	}
	s := &state{
		arn:      aws.ToString(out.KeyMetadata.Arn),
		status:   out.KeyMetadata.KeyState,
		deletion: aws.ToTime(out.KeyMetadata.DeletionDate),
	}
	s.tags, err = m.tags(ctx, s.arn)
	return s, err
}

// tags needs no paging: a key has at most 50 tags, which is one page.
func (m *Manager) tags(ctx context.Context, arn string) (map[string]string, error) {
	out, err := m.client.ListResourceTags(ctx, &kms.ListResourceTagsInput{KeyId: &arn})
	if err != nil {
		return nil, fmt.Errorf("read the tags of %s: %w", arn, err)
	}
	tags := make(map[string]string, len(out.Tags))
	for _, tag := range out.Tags {
		tags[aws.ToString(tag.TagKey)] = aws.ToString(tag.TagValue)
	}
	return tags, nil
}

func tag(key, value string) types.Tag { return types.Tag{TagKey: &key, TagValue: &value} }

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}
