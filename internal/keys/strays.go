package keys

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/kms/types"
	"github.com/aws/smithy-go"
)

// strays remembers the keys that carry our tags and have no alias. A crash or a lost answer leaves
// such a key, and nothing but a search of the account finds it again. One search when a process first
// needs it, and one after each CreateKey with an unknown outcome, is enough to know them all.
type strays struct {
	searching sync.Mutex

	mu       sync.Mutex
	searched time.Time // when the last complete search began
	arns     map[owner]string
	doubts   map[owner]time.Time // the owner needs a search that begins after this time
}

type owner struct{ id, alias string }

func (s *strays) add(id, alias, arn string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.arns == nil {
		s.arns = map[owner]string{}
	}
	s.arns[owner{id, alias}] = arn
}

func (s *strays) doubt(id, alias string, until time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.doubts == nil {
		s.doubts = map[owner]time.Time{}
	}
	s.doubts[owner{id, alias}] = until
}

func (s *strays) forget(id, alias string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.arns, owner{id, alias})
	delete(s.doubts, owner{id, alias})
}

func (s *strays) has(id, alias, arn string) bool {
	got, _, _ := s.lookup(owner{id, alias})
	return got == arn
}

// lookup returns the owner's stray key. With none, sure says whether that can be believed, and
// notBefore when a search would settle it.
func (s *strays) lookup(o owner) (arn string, sure bool, notBefore time.Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.arns[o], s.searched.After(s.doubts[o]), s.doubts[o]
}

// findStray returns the tenant's key that has no alias, or nil if it has none.
func (m *Manager) findStray(ctx context.Context, t Tenant) (*state, error) {
	o := owner{t.ID, m.Alias(t.Name)}
	arn, sure, notBefore := m.strays.lookup(o)
	if arn == "" && !sure {
		select {
		case <-time.After(time.Until(notBefore)):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		if err := m.search(ctx, o); err != nil {
			return nil, fmt.Errorf("look for keys without an alias: %w", err)
		}
		arn, _, _ = m.strays.lookup(o)
	}
	if arn == "" {
		return nil, nil
	}
	stray, err := m.describe(ctx, arn)
	switch {
	case err != nil:
		return nil, err
	case stray == nil || !stray.belongsTo(t):
		return nil, fmt.Errorf("new key %s is not visible yet", arn)
	case stray.retired():
		return nil, nil
	}
	return stray, nil
}

func (m *Manager) search(ctx context.Context, asker owner) error {
	m.strays.searching.Lock()
	defer m.strays.searching.Unlock()
	if _, sure, _ := m.strays.lookup(asker); sure {
		return nil // the search that we queued behind answered for us too
	}
	began := time.Now()
	aliased, err := m.aliasedKeys(ctx)
	if err != nil {
		return err
	}
	pages := kms.NewListKeysPaginator(m.client, &kms.ListKeysInput{Limit: aws.Int32(1000)})
	for pages.HasMorePages() {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return err
		}
		for _, key := range page.Keys {
			if aliased[aws.ToString(key.KeyId)] {
				continue
			}
			arn := aws.ToString(key.KeyArn)
			tags, err := m.tags(ctx, arn)
			if is[*types.NotFoundException](err) || denied(err) {
				continue // gone, or someone else's
			}
			if err != nil {
				return err
			}
			if tags[TagTenantID] != "" && tags[TagPurged] == "" {
				m.strays.add(tags[TagTenantID], tags[TagAlias], arn)
			}
		}
	}
	m.strays.mu.Lock()
	defer m.strays.mu.Unlock()
	m.strays.searched = began
	return nil
}

func (m *Manager) aliasedKeys(ctx context.Context) (map[string]bool, error) {
	ids := map[string]bool{}
	pages := kms.NewListAliasesPaginator(m.client, &kms.ListAliasesInput{Limit: aws.Int32(100)})
	for pages.HasMorePages() {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return nil, err
		}
		for _, alias := range page.Aliases {
			ids[aws.ToString(alias.TargetKeyId)] = true
		}
	}
	return ids, nil
}

func denied(err error) bool {
	api, ok := errors.AsType[smithy.APIError](err)
	return ok && api.ErrorCode() == "AccessDeniedException"
}
