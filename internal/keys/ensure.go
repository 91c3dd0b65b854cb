package keys

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/kms/types"
)

const createTimeout = 30 * time.Second

// Ensure gives the tenant an enabled, rotating key under its alias, and writes nothing when it has one.
// When the key is not the one in t.KeyARN, record is called with its ARN before the alias is touched.
// A *Problem needs a person; after any other error, a later call carries on with the same key.
func (m *Manager) Ensure(ctx context.Context, t Tenant, record func(ctx context.Context, arn string) error) (Key, error) {
	end, err := m.begin(ctx, t)
	if err != nil {
		return Key{}, err
	}
	defer end()
	key := Key{Alias: m.Alias(t.Name)}
	aliased, err := m.describe(ctx, key.Alias)
	if err != nil {
		return Key{}, err
	}
	if aliased != nil && !aliased.belongsTo(t) && !aliased.retired() {
		return Key{}, problemf(ReasonConflict, "%s points at key %s, which is not tagged %s=%s: delete that alias, "+
			"or give this installation its own --key-alias-prefix", key.Alias, aliased.arn, TagTenantID, t.ID)
	}

	own, err := m.find(ctx, t, aliased)
	if err != nil {
		return Key{}, err
	}
	if own == nil {
		if own, err = m.create(ctx, t); err != nil {
			return Key{}, err
		}
		key.Created = true
	}
	key.ARN = own.arn
	if own.arn != t.KeyARN {
		if err := record(ctx, own.arn); err != nil {
			return Key{}, fmt.Errorf("record key %s: %w", own.arn, err)
		}
	}
	if err := own.usable(); err != nil {
		return Key{}, err
	}
	if own.tags[TagPurged] != "" {
		// Someone rescued this key. Should it be scheduled again, that must not pass for a purge.
		if _, err := m.client.UntagResource(ctx, &kms.UntagResourceInput{KeyId: &own.arn, TagKeys: []string{TagPurged}}); err != nil {
			return Key{}, fmt.Errorf("untag %s: %w", own.arn, err)
		}
	}

	rotated, err := m.rotate(ctx, own.arn)
	if err != nil {
		return Key{}, err
	}
	moved, err := m.point(ctx, key.Alias, aliased, own.arn)
	if err != nil {
		return Key{}, err
	}
	m.strays.forget(t.ID, key.Alias)
	if own.arn == t.KeyARN && rotated {
		key.Repairs = append(key.Repairs, "turned rotation back on for "+own.arn)
	}
	if own.arn == t.KeyARN && moved {
		key.Repairs = append(key.Repairs, "restored "+key.Alias)
	}
	return key, nil
}

// find returns the tenant's key, or nil if it should get a new one. It tries the record, then the
// alias, then the keys that never got an alias.
func (m *Manager) find(ctx context.Context, t Tenant, aliased *state) (*state, error) {
	lost := false
	if t.KeyARN != "" {
		recorded := aliased
		if aliased == nil || aliased.arn != t.KeyARN {
			var err error
			if recorded, err = m.describe(ctx, t.KeyARN); err != nil {
				return nil, err
			}
		}
		switch {
		case recorded == nil:
			lost = true
		case recorded.retired():
		case recorded.belongsTo(t):
			return recorded, nil
		case m.strays.has(t.ID, m.Alias(t.Name), t.KeyARN):
			return nil, fmt.Errorf("the tags of new key %s are not visible yet", t.KeyARN)
		default:
			return nil, problemf(ReasonConflict, "the recorded key %s is not tagged %s=%s: put the tag back if the key is this tenant's",
				t.KeyARN, TagTenantID, t.ID)
		}
	}
	if aliased != nil && aliased.belongsTo(t) && !aliased.retired() {
		return aliased, nil
	}
	stray, err := m.findStray(ctx, t)
	if stray == nil && err == nil && lost {
		return nil, problemf(ReasonLost, "key %s no longer exists, so what it encrypted cannot be read: to start again, "+
			"create a key tagged %s=%s and point %s at it", t.KeyARN, TagTenantID, t.ID, m.Alias(t.Name))
	}
	return stray, err
}

func (m *Manager) create(ctx context.Context, t Tenant) (*state, error) {
	if err := m.quota.Wait(ctx); err != nil {
		return nil, fmt.Errorf("wait for the CreateKey quota: %w", err)
	}
	// Abandoning the call would not stop KMS from making the key, only us from learning of it.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), createTimeout)
	defer cancel()
	alias := m.Alias(t.Name)
	out, err := m.client.CreateKey(ctx, &kms.CreateKeyInput{
		Description: aws.String("Data key of tenant " + t.Name),
		Tags:        []types.Tag{tag(TagTenantID, t.ID), tag(TagTenant, t.Name), tag(TagAlias, alias)},
	}, func(o *kms.Options) { o.Retryer = aws.NopRetryer{} }) // a retry after a lost answer makes a second key
	if err == nil && out.KeyMetadata == nil {
		err = errors.New("KMS answered with no key")
	}
	if err != nil {
		if !certainlyFailed(err) {
			m.strays.doubt(t.ID, alias, time.Now().Add(m.settle))
		}
		return nil, fmt.Errorf("create a key: %w", err)
	}
	arn := aws.ToString(out.KeyMetadata.Arn)
	m.strays.add(t.ID, alias, arn)
	return &state{arn: arn, status: out.KeyMetadata.KeyState}, nil
}

// certainlyFailed reports whether KMS refused the call or never received it.
func certainlyFailed(err error) bool {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "dial" {
		return true
	}
	answer, ok := errors.AsType[*awshttp.ResponseError](err)
	return ok && answer.HTTPStatusCode() >= http.StatusBadRequest && answer.HTTPStatusCode() < http.StatusInternalServerError
}

func (m *Manager) rotate(ctx context.Context, arn string) (changed bool, err error) {
	status, err := m.client.GetKeyRotationStatus(ctx, &kms.GetKeyRotationStatusInput{KeyId: &arn})
	if err != nil {
		return false, fmt.Errorf("read the rotation of %s: %w", arn, err)
	}
	if status.KeyRotationEnabled {
		return false, nil
	}
	if _, err := m.client.EnableKeyRotation(ctx, &kms.EnableKeyRotationInput{KeyId: &arn}); err != nil {
		return false, fmt.Errorf("turn on rotation of %s: %w", arn, err)
	}
	return true, nil
}

func (m *Manager) point(ctx context.Context, alias string, current *state, arn string) (changed bool, err error) {
	switch {
	case current == nil:
		_, err = m.client.CreateAlias(ctx, &kms.CreateAliasInput{AliasName: &alias, TargetKeyId: &arn})
	case current.arn != arn:
		_, err = m.client.UpdateAlias(ctx, &kms.UpdateAliasInput{AliasName: &alias, TargetKeyId: &arn})
	default:
		return false, nil
	}
	if err != nil {
		return false, fmt.Errorf("point %s at %s: %w", alias, arn, err)
	}
	return true, nil
}
