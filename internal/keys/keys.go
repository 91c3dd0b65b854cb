// Package keys keeps one KMS key for each tenant: created once, rotated, reachable by an alias, and
// scheduled for deletion when the tenant is purged.
//
// KMS cannot create a key idempotently, so every key is born with tags that name its tenant. Those
// tags, and never an alias alone, decide whether a key may be adopted or deleted.
package keys

import (
	"context"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"golang.org/x/time/rate"
)

// Options are the settings of a Manager.
type Options struct {
	// AliasPrefix is followed by the tenant's name, as in alias/tenantry-acme.
	AliasPrefix string
	// CreateRate is the account's CreateKey quota in calls a second. Zero means no quota.
	CreateRate float64
	// DeletionDays is how long KMS waits before it destroys a purged tenant's key.
	DeletionDays int
}

// DefaultOptions fit an AWS account with its default quotas.
func DefaultOptions() Options {
	return Options{AliasPrefix: "alias/tenantry-", CreateRate: 5, DeletionDays: 30}
}

// The bound leaves room for a 63-character name within the 256 characters of an alias.
var aliasPrefix = regexp.MustCompile(`^alias/[A-Za-z0-9/_-]{1,187}$`)

// Validate refuses settings that KMS would refuse later, one tenant at a time.
func (o Options) Validate() error {
	switch {
	case !aliasPrefix.MatchString(o.AliasPrefix) || strings.HasPrefix(o.AliasPrefix, "alias/aws/"):
		return fmt.Errorf("--key-alias-prefix %q: want alias/ and then letters, digits, /, _ or -, outside alias/aws/", o.AliasPrefix)
	case !(o.CreateRate >= 0): // also refuses NaN
		return fmt.Errorf("--key-create-rate %v: want calls a second, or 0 for no quota", o.CreateRate)
	case o.DeletionDays < 7 || o.DeletionDays > 30:
		return fmt.Errorf("--key-deletion-days %d: KMS waits from 7 to 30 days", o.DeletionDays)
	}
	return nil
}

// Tenant names the owner of a key.
type Tenant struct {
	Name, ID string
	// KeyARN is what was last recorded for this tenant; empty when nothing was.
	KeyARN string
}

// Key is a tenant's key, enabled and aliased.
type Key struct {
	ARN, Alias string
	// Created is true when this call made the key.
	Created bool
	// Repairs describes drift that this call undid, one sentence each.
	Repairs []string
}

// The reasons of a Problem.
const (
	ReasonConflict = "Conflict"
	ReasonDying    = "KeyPendingDeletion"
	ReasonDisabled = "KeyDisabled"
	ReasonLost     = "KeyLost"
)

// Problem is an error that only a person can end. Every other error is worth a retry.
type Problem struct{ Reason, Message string }

func (p *Problem) Error() string { return p.Message }

func problemf(reason, format string, args ...any) error {
	return &Problem{Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// Manager is safe for concurrent use: calls about the same tenant take turns.
// Only one process may create keys at a time, which the operator's leader election ensures.
type Manager struct {
	client *kms.Client
	opts   Options
	quota  *rate.Limiter
	strays strays
	// busy maps the id of each tenant with a call under way to a channel that closes after it.
	busy sync.Map
	// settle is how long an unanswered CreateKey gets to show up in listings.
	settle time.Duration
}

// New returns a Manager. It makes no call to KMS.
func New(client *kms.Client, opts Options) (*Manager, error) {
	if err := opts.Validate(); err != nil {
		return nil, err
	}
	limit := rate.Inf
	if opts.CreateRate > 0 {
		limit = rate.Limit(opts.CreateRate)
	}
	return &Manager{client: client, opts: opts, quota: rate.NewLimiter(limit, 1), settle: 3 * time.Second}, nil
}

// Alias is the alias of the named tenant's key.
func (m *Manager) Alias(name string) string { return m.opts.AliasPrefix + name }

// Check reports whether KMS answers with our credentials.
func (m *Manager) Check(ctx context.Context) error {
	if _, err := m.client.ListAliases(ctx, &kms.ListAliasesInput{Limit: aws.Int32(1)}); err != nil {
		return fmt.Errorf("reach KMS: %w", err)
	}
	return nil
}

// begin waits for the tenant's turn. A cancelled call may still be waiting for CreateKey when the next begins.
func (m *Manager) begin(ctx context.Context, t Tenant) (end func(), err error) {
	if t.Name == "" || t.ID == "" {
		return nil, errors.New("a key needs its tenant's name and id")
	}
	for done := make(chan struct{}); ; {
		other, taken := m.busy.LoadOrStore(t.ID, done)
		if !taken {
			return func() {
				m.busy.Delete(t.ID)
				close(done)
			}, nil
		}
		select {
		case <-other.(chan struct{}):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
