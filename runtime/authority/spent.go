package authority

import (
	"context"
	"crypto/sha256"
	"fmt"
	"time"

	"github.com/go-logr/logr"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

const (
	spendTimeout = 5 * time.Second
	// afterExpiry is how long a token is remembered past its exp. It covers the leeway that a token gets, and the
	// difference between a replica's clock and the database's.
	afterExpiry = model.ClockSkew + 10*time.Minute
)

// Spent remembers, for all replicas, the tokens that single-use routes have accepted. It implements authz.Spender.
type Spent struct{ DB store.DB }

// Spend records the use of a token, and says whether it is the first.
func (s Spent) Spend(ctx context.Context, token model.TokenRef, expires time.Time) (first bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, spendTimeout)
	defer cancel()
	var keepUntil *time.Time
	if !expires.IsZero() {
		keepUntil = new(expires.Add(afterExpiry))
	}
	key := sha256.Sum256(fmt.Appendf(nil, "%q%q", token.Issuer, token.ID))
	tag, err := s.DB.Exec(ctx, `
		INSERT INTO tenantry.spent_tokens VALUES ($1, coalesce($2::timestamptz, 'infinity')) ON CONFLICT DO NOTHING`, key[:], keepUntil)
	if err != nil {
		return false, fmt.Errorf("record a single-use token: %w", err)
	}
	return tag.RowsAffected() == 1, nil
}

// Prune forgets the tokens that have expired.
func (s Spent) Prune(ctx context.Context) error {
	_, err := s.DB.Exec(ctx, "DELETE FROM tenantry.spent_tokens WHERE keep_until < now()")
	return err
}

// Run prunes every few minutes until ctx ends.
func (s Spent) Run(ctx context.Context, log logr.Logger) {
	for tick := time.Tick(5 * time.Minute); ; {
		select {
		case <-ctx.Done():
			return
		case <-tick:
		}
		if err := s.Prune(ctx); err != nil && ctx.Err() == nil {
			log.Error(err, "could not prune the single-use tokens")
		}
	}
}
