package keys

import (
	"context"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/kms/types"
)

// ScheduleDeletion tells KMS to destroy the tenant's key, and returns when it will: the zero time if
// the tenant has no key left to schedule. It can be repeated, and leaves alone any key without the
// tenant's tag. The alias stays on the dying key until a new tenant of that name needs it.
func (m *Manager) ScheduleDeletion(ctx context.Context, t Tenant) (time.Time, error) {
	end, err := m.begin(ctx, t)
	if err != nil {
		return time.Time{}, err
	}
	defer end()
	alias := m.Alias(t.Name)
	aliased, err := m.describe(ctx, alias)
	if err != nil {
		return time.Time{}, err
	}
	own, err := m.find(ctx, t, aliased)
	if is[*Problem](err) {
		return time.Time{}, nil // gone already, or not ours to delete
	}
	if err != nil || own == nil {
		return time.Time{}, err
	}
	if own.dying() {
		return own.deletion, m.abandon(ctx, t, own, aliased)
	}
	// The tag goes first, because a key that is pending deletion takes no tags.
	if _, err := m.client.TagResource(ctx, &kms.TagResourceInput{KeyId: &own.arn, Tags: []types.Tag{tag(TagPurged, "true")}}); err != nil {
		return time.Time{}, fmt.Errorf("tag %s: %w", own.arn, err)
	}
	out, err := m.client.ScheduleKeyDeletion(ctx, &kms.ScheduleKeyDeletionInput{
		KeyId: &own.arn, PendingWindowInDays: aws.Int32(int32(m.opts.DeletionDays)),
	})
	if err != nil {
		return time.Time{}, fmt.Errorf("schedule the deletion of %s: %w", own.arn, err)
	}
	m.strays.forget(t.ID, alias)
	return aws.ToTime(out.DeletionDate), nil
}

// abandon frees the alias of a key that someone else scheduled. Such a key cannot be tagged as
// purged, so under its alias it would block the next tenant of this name.
func (m *Manager) abandon(ctx context.Context, t Tenant, own, aliased *state) error {
	alias := m.Alias(t.Name)
	m.strays.forget(t.ID, alias)
	if aliased == nil || aliased.arn != own.arn {
		return nil
	}
	_, err := m.client.DeleteAlias(ctx, &kms.DeleteAliasInput{AliasName: &alias})
	if err != nil && !is[*types.NotFoundException](err) {
		return fmt.Errorf("delete %s: %w", alias, err)
	}
	return nil
}
