package login

import (
	"context"
	"crypto/sha256"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
	"tenantry.dev/tenantry/runtime/authn"
)

// errGone says that no row is in the state that was asked for.
var errGone = errors.New("unknown, used or expired")

// outage marks a failure of ours. The library files any storage error under invalid_grant or access_denied,
// on which a client would throw a good session away.
type outage struct{ error }

func (o outage) Unwrap() error { return o.error }

func classify(err error) error {
	switch {
	case err == nil:
		return nil
	case errors.Is(err, pgx.ErrNoRows):
		return errGone
	}
	return outage{err}
}

func digest(text string) []byte {
	sum := sha256.Sum256([]byte(text))
	return sum[:]
}

// state is what replicas share. Each step that must happen once is one conditional statement.
type state struct {
	db     *pgxpool.Pool
	issuer string
	now    func() time.Time
}

func (s *state) load(ctx context.Context, sql string, args ...any) (*grant, error) {
	g := &grant{}
	if err := s.db.QueryRow(ctx, sql, args...).Scan(g, &g.id, &g.status, &g.expires); err != nil {
		return nil, classify(err)
	}
	return g, nil
}

// change runs a statement that must touch a row.
func (s *state) change(ctx context.Context, sql string, args ...any) error {
	tag, err := s.db.Exec(ctx, sql, args...)
	if err == nil && tag.RowsAffected() == 0 {
		return errGone
	}
	return classify(err)
}

func optionalDigest(text string) []byte {
	if text == "" {
		return nil
	}
	return digest(text)
}

func (s *state) startFlow(ctx context.Context, g *grant, ticket, deviceCode string) error {
	return s.change(ctx, `INSERT INTO tenantry.login_flows (id, ticket_hash, code_hash, details, expires) VALUES ($1, $2, $3, $4, $5)`,
		g.id, digest(ticket), optionalDigest(deviceCode), g, s.now().Add(flowLifetime))
}

func (s *state) pendingFlow(ctx context.Context, ticket string, device bool) (*grant, error) {
	g, err := s.load(ctx, `SELECT details, id, state, expires FROM tenantry.login_flows
		WHERE ticket_hash = $1 AND state = 'pending' AND expires > $2`, digest(ticket), s.now())
	if err == nil && g.Device != device {
		return nil, errGone
	}
	return g, err
}

func (s *state) flowByCode(ctx context.Context, code string, device bool) (*grant, error) {
	g, err := s.load(ctx, `SELECT details, id, state, expires FROM tenantry.login_flows WHERE code_hash = $1`, digest(code))
	if err == nil && g.Device != device {
		return nil, errGone
	}
	return g, err
}

// decideFlow leaves the client a minute to come for its tokens.
func (s *state) decideFlow(ctx context.Context, g *grant, status, code string) error {
	return s.change(ctx, `UPDATE tenantry.login_flows SET state = $2, details = $3, code_hash = coalesce($4, code_hash), expires = $5
		WHERE id = $1 AND state = 'pending'`, g.id, status, g, optionalDigest(code), s.now().Add(codeLifetime))
}

// startSession spends an approved flow.
func (s *state) startSession(ctx context.Context, g *grant, refreshToken string) error {
	return s.change(ctx, `
		WITH flow AS (
			UPDATE tenantry.login_flows SET state = 'spent' WHERE id = $1 AND state = 'approved' AND expires > $2 RETURNING id, details
		), session AS (
			INSERT INTO tenantry.login_sessions SELECT id, details, $3 FROM flow RETURNING id
		)
		INSERT INTO tenantry.login_refresh_tokens (token_hash, session_id) SELECT $4, id FROM session`,
		g.id, s.now(), g.AuthTime.Add(sessionLifetime), digest(refreshToken))
}

func (s *state) session(ctx context.Context, id string) (*grant, error) {
	return s.load(ctx, `SELECT details, id, '', expires FROM tenantry.login_sessions WHERE id = $1 AND expires > $2`, id, s.now())
}

// sessionByRefreshToken finds the session of a spent token too.
func (s *state) sessionByRefreshToken(ctx context.Context, token string) (*grant, error) {
	return s.load(ctx, `SELECT details, id, '', expires FROM tenantry.login_sessions
		JOIN tenantry.login_refresh_tokens ON session_id = id WHERE token_hash = $1 AND expires > $2`, digest(token), s.now())
}

// rotate gives errGone if old was spent before. It locks the session first, as ending one does.
func (s *state) rotate(ctx context.Context, g *grant, old, next string) error {
	return s.change(ctx, `
		WITH previous AS (
			UPDATE tenantry.login_refresh_tokens SET spent = true WHERE token_hash = $2 AND NOT spent
				AND session_id = (SELECT id FROM tenantry.login_sessions WHERE id = $1 FOR KEY SHARE)
			RETURNING session_id
		)
		INSERT INTO tenantry.login_refresh_tokens (token_hash, session_id) SELECT $3, session_id FROM previous`,
		g.id, digest(old), digest(next))
}

// endSession removes a family of refresh tokens and revokes its access tokens, on every replica.
func (s *state) endSession(ctx context.Context, id string, event store.Event) error {
	_, err := store.Write(ctx, s.db, func(tx *store.Tx) error {
		tag, err := tx.Exec(ctx, `DELETE FROM tenantry.login_sessions WHERE id = $1`, id)
		if err != nil || tag.RowsAffected() == 0 {
			return err
		}
		tokens := authn.SessionRef(s.issuer, id)
		revocation := model.Revocation{RevocationKey: model.RevocationKey{Kind: model.RevokedToken, Scope: tokens.Issuer, Value: tokens.ID}, Before: s.now()}
		if err := tx.Revoke(ctx, revocation, s.now().Add(accessLifetime+2*model.ClockSkew)); err != nil {
			return err
		}
		return store.AppendEvent(ctx, tx, event)
	})
	return classify(err)
}

// countAttempt gives the number of this attempt, and when the count lapses. Attempts past limit do not put that off.
func (s *state) countAttempt(ctx context.Context, key string, limit int, window time.Duration) (attempt int, lapses time.Time, err error) {
	err = s.db.QueryRow(ctx, `
		INSERT INTO tenantry.login_attempts AS a VALUES ($1, 1, $3)
		ON CONFLICT (key_hash) DO UPDATE SET
			attempts = CASE WHEN a.expires <= $2 THEN 1 ELSE least(a.attempts, $4) + 1 END,
			expires = CASE WHEN a.expires > $2 AND a.attempts >= $4 THEN a.expires ELSE $3 END
		RETURNING attempts, expires`, digest(key), s.now(), s.now().Add(window), limit).Scan(&attempt, &lapses)
	return attempt, lapses, classify(err)
}

func (s *state) forgetAttempts(ctx context.Context, key string) error {
	_, err := s.db.Exec(ctx, `DELETE FROM tenantry.login_attempts WHERE key_hash = $1`, digest(key))
	return classify(err)
}

// purge keeps flows a while longer, so that a late device is told that it is late.
func (s *state) purge(ctx context.Context) error {
	_, err := s.db.Exec(ctx, `
		WITH flows AS (DELETE FROM tenantry.login_flows WHERE expires < $2),
			sessions AS (DELETE FROM tenantry.login_sessions WHERE expires < $2)
		DELETE FROM tenantry.login_attempts WHERE expires < $1`, s.now(), s.now().Add(-accessLifetime-2*model.ClockSkew))
	return err
}
