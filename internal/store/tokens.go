package store

import (
	"context"
	"encoding/json"
	"time"

	"github.com/jackc/pgx/v5"

	"tenantry.dev/tenantry/internal/model"
)

// Revoke stores a revocation until keepUntil, or for good if that is zero.
// Revoking the same thing again only ever widens it.
func (tx *Tx) Revoke(ctx context.Context, r model.Revocation, keepUntil time.Time) error {
	_, err := tx.Exec(ctx, `
		INSERT INTO tenantry.revocations AS r VALUES ($1, $2, $3, $4, coalesce($5::timestamptz, 'infinity'))
		ON CONFLICT (kind, scope, value) DO UPDATE
		SET before = greatest(r.before, excluded.before), keep_until = greatest(r.keep_until, excluded.keep_until)`,
		r.Kind, r.Scope, r.Value, r.Before, nullTime(keepUntil))
	if err != nil {
		return err
	}
	return tx.touchRevocation(r.RevocationKey)
}

// HasSpentRevocations reports whether ForgetSpentRevocations has anything to do.
func HasSpentRevocations(ctx context.Context, db DB) (bool, error) {
	return one(ctx, db, pgx.RowTo[bool], "SELECT EXISTS (SELECT FROM tenantry.revocations WHERE keep_until < now())")
}

// ForgetSpentRevocations removes the revocations whose tokens have expired.
func (tx *Tx) ForgetSpentRevocations(ctx context.Context) error {
	keys, err := all(ctx, tx, pgx.RowToStructByPos[model.RevocationKey],
		"DELETE FROM tenantry.revocations WHERE keep_until < now() RETURNING kind, scope, value")
	for i := 0; err == nil && i < len(keys); i++ {
		err = tx.touchRevocation(keys[i])
	}
	return err
}

func (tx *Tx) touchRevocation(key model.RevocationKey) error {
	text, err := json.Marshal(key)
	tx.touch(kindRevocation, string(text))
	return err
}

// SigningKey is a key of Tenantry's own tokens. Only its public half reaches a snapshot.
type SigningKey struct {
	model.SigningKey
	// SealedPrivate is the private half, encrypted by the caller.
	SealedPrivate []byte
}

// PutSigningKey adds a key, or replaces the one with its id.
func (tx *Tx) PutSigningKey(ctx context.Context, key SigningKey) error {
	tx.touch(kindSigningKey, key.ID)
	_, err := tx.Exec(ctx, `
		INSERT INTO tenantry.signing_keys VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (id) DO UPDATE SET jwk = $2, sealed_private = $3, signs = $4, expires = $5`,
		key.ID, key.JWK, key.SealedPrivate, key.Signs, nullTime(key.Expires))
	return err
}

// DeleteSigningKey removes a key, and with it every token that it signed.
func (tx *Tx) DeleteSigningKey(ctx context.Context, id string) error {
	tx.touch(kindSigningKey, id)
	_, err := tx.Exec(ctx, "DELETE FROM tenantry.signing_keys WHERE id = $1", id)
	return err
}

// SigningKeys lists every key, oldest first.
func SigningKeys(ctx context.Context, db DB) ([]SigningKey, error) {
	return signingKeys(ctx, db, "sealed_private")
}

func signingKeys(ctx context.Context, db DB, private string) ([]SigningKey, error) {
	return all(ctx, db, func(row pgx.CollectableRow) (key SigningKey, err error) {
		var expires *time.Time
		if err = row.Scan(&key.ID, &key.JWK, &key.SealedPrivate, &key.Signs, &expires); expires != nil {
			key.Expires = *expires
		}
		return key, err
	}, "SELECT id, jwk, "+private+", signs, expires FROM tenantry.signing_keys ORDER BY signs, id")
}

func nullTime(t time.Time) *time.Time {
	if t.IsZero() {
		return nil
	}
	return &t
}
