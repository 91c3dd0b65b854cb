package store

import (
	"context"
	"time"

	"github.com/jackc/pgx/v5"
)

// IdentityHealth is what the servers have seen of one TenantIdentity.
type IdentityHealth struct {
	Identity string
	// Keys counts the usable signing keys. It is nil until a server reports.
	Keys *int32
	// KeysError says why the latest fetch failed, and is empty if it did not.
	KeysError  string
	LastUsedAt *time.Time
	UpdatedAt  time.Time
}

// RecordKeyHealth notes the outcome of a fetch for the identities that share a
// key set. It writes nothing for those that already say the same.
func RecordKeyHealth(ctx context.Context, db DB, identities []string, keys int, fetchError string) error {
	// Rows are locked in order of name, so that replicas cannot deadlock.
	_, err := db.Exec(ctx, `
		INSERT INTO tenantry.identity_health AS h (identity, keys, keys_error)
		SELECT DISTINCT name, $2::integer, left($3, 500) FROM unnest($1::text[]) name
		WHERE NOT EXISTS (SELECT FROM tenantry.identity_health WHERE identity = name AND keys = $2 AND keys_error = left($3, 500))
		ORDER BY name
		ON CONFLICT (identity) DO UPDATE SET keys = excluded.keys, keys_error = excluded.keys_error, updated_at = now()`,
		identities, keys, fetchError)
	return err
}

// RecordIdentityUse notes when identities last verified a token. A time never moves back.
func RecordIdentityUse(ctx context.Context, db DB, used map[string]time.Time) error {
	names, times := make([]string, 0, len(used)), make([]time.Time, 0, len(used))
	for name, at := range used {
		names, times = append(names, name), append(times, at)
	}
	_, err := db.Exec(ctx, `
		INSERT INTO tenantry.identity_health AS h (identity, last_used_at)
		SELECT * FROM unnest($1::text[], $2::timestamptz[]) ORDER BY 1
		ON CONFLICT (identity) DO UPDATE SET last_used_at = excluded.last_used_at, updated_at = now()
		WHERE h.last_used_at IS NULL OR h.last_used_at < excluded.last_used_at`, names, times)
	return err
}

// HealthSince returns the health rows written after a time.
func HealthSince(ctx context.Context, db DB, since time.Time) ([]IdentityHealth, error) {
	return all(ctx, db, pgx.RowToStructByPos[IdentityHealth], `
		SELECT identity, keys, keys_error, last_used_at, updated_at FROM tenantry.identity_health WHERE updated_at > $1`, since)
}
