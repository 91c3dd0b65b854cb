package session

import (
	"context"
	"errors"
	"time"
)

const (
	// refreshLease outlasts refreshTimeout, so two requests never both spend one refresh token.
	refreshTimeout = 30 * time.Second
	refreshLease   = 45 * time.Second
	refreshPoll    = 100 * time.Millisecond
)

// Refresh renews the tokens if they are due. Of all the requests of a session, on any replica, one calls renew and
// the others wait for it: a provider takes a second use of a refresh token for theft. renew gives ErrGone when the
// provider has ended the login.
func (s *Session) Refresh(ctx context.Context, renew func(context.Context, Tokens) (Tokens, error)) error {
	for s.Tokens.Refresh != "" && !s.Tokens.RefreshAt.IsZero() && time.Now().After(s.Tokens.RefreshAt) {
		// A lease and not a row lock, which would hold a connection that the self-hosted login needs to answer.
		leased, err := s.store.DB.Exec(ctx, `
			UPDATE tenantry.console_sessions SET refreshing_until = now() + $3::interval
			WHERE id_hash = $1 AND tokens = $2 AND refreshing_until < now()`, s.hash, s.tokens, refreshLease)
		if err != nil {
			return err
		}
		if leased.RowsAffected() == 1 {
			return s.renew(ctx, renew)
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(refreshPoll):
		}
		if err := s.load(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (s *Session) renew(ctx context.Context, renew func(context.Context, Tokens) (Tokens, error)) error {
	// A browser that hangs up must not lose the only copy of the new refresh token.
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), refreshLease)
	defer cancel()
	asking, stop := context.WithTimeout(ctx, refreshTimeout)
	defer stop()
	tokens, failure := renew(asking, s.Tokens)
	switch {
	case errors.Is(failure, ErrGone):
		return errors.Join(failure, s.End(ctx))
	case failure == nil:
		s.Tokens = tokens
	case time.Now().Before(s.Tokens.Expires):
		// The provider is down and the old token still works, so only some requests wait for another try.
		failure, s.Tokens.RefreshAt = nil, time.Now().Add(min(refreshLease, time.Until(s.Tokens.Expires)))
	}
	sealed, err := s.sealer.Seal("tokens", s.Tokens)
	if err == nil {
		s.tokens = sealed
		_, err = s.store.DB.Exec(ctx, "UPDATE tenantry.console_sessions SET tokens = $2, refreshing_until = '-infinity' WHERE id_hash = $1", s.hash, sealed)
	}
	return errors.Join(failure, err)
}
