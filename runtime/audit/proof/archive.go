package proof

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/internal/buckets"
	"tenantry.dev/tenantry/runtime/audit/internal/wire"
)

// DefaultPrefix is where checkpoints lie in the bucket. It is outside the tenants' prefix, which they can write to.
const DefaultPrefix = "audit/checkpoints/"

const (
	beginSnapshot = "BEGIN ISOLATION LEVEL REPEATABLE READ; SET LOCAL jit = off"
	bucketTimeout = time.Minute
)

// errBucket is wrapped by the errors of a bucket that cannot be read.
var errBucket = errors.New("read the checkpoints in the bucket")

// Archive is where the log and its checkpoints are. Bucket may be nil.
type Archive struct {
	Pool   *pgxpool.Pool
	Bucket *buckets.Bucket
	Prefix string
}

// Check refuses a prefix under which tenants could reach the checkpoints.
func (a Archive) Check() error {
	if a.Bucket == nil {
		return nil
	}
	own, err := a.Bucket.Prefix("t")
	if err != nil {
		return err
	}
	tenants := strings.TrimSuffix(own, "t/")
	if !strings.HasSuffix(a.Prefix, "/") || strings.HasPrefix(a.Prefix, tenants) || strings.HasPrefix(tenants, a.Prefix) {
		return fmt.Errorf("the checkpoint prefix %q must end in / and lie apart from the tenants' prefix %q", a.Prefix, tenants)
	}
	return nil
}

// Sign signs the heads that have moved since the last checkpoint, unless that is younger than spacing.
func (a Archive) Sign(ctx context.Context, key ed25519.PrivateKey, spacing time.Duration) error {
	c := checkpoint{Format: wire.Format}
	err := wire.InTx(ctx, a.Pool, beginSnapshot, func(tx pgx.Tx) error {
		if err := tx.QueryRow(ctx, "SELECT logged_through FROM tenantry.audit_state").Scan(&c.LoggedThrough); err != nil {
			return err
		}
		rows, _ := tx.Query(ctx, `
			WITH last AS (SELECT logged_through, signed_at FROM tenantry.audit_checkpoints ORDER BY logged_through DESC LIMIT 1)
			SELECT tenant_id, seq, encode(hash, 'hex') FROM tenantry.audit_chains
			WHERE logged_at > ALL (SELECT logged_through FROM last) AND now() - $1::interval >= ALL (SELECT signed_at FROM last)
			ORDER BY tenant_id`, spacing) // the rows carry the error
		var err error
		c.Heads, err = pgx.CollectRows(rows, pgx.RowToStructByPos[head])
		return err
	})
	if err != nil || len(c.Heads) == 0 {
		return err
	}
	c.LoggedThrough = c.LoggedThrough.UTC()
	signed, err := c.sign(key)
	if err != nil {
		return err
	}
	_, err = a.Pool.Exec(ctx, "INSERT INTO tenantry.audit_checkpoints (name, logged_through, signed) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING",
		nameOf(c.LoggedThrough, signed), c.LoggedThrough, signed)
	return err
}

// Copy puts the checkpoints that are not yet in the bucket there.
func (a Archive) Copy(ctx context.Context) error {
	for after := ""; a.Bucket != nil; {
		var name, signed string
		err := a.Pool.QueryRow(ctx, "SELECT name, signed FROM tenantry.audit_checkpoints WHERE NOT copied AND name > $1 ORDER BY name LIMIT 1", after).Scan(&name, &signed)
		if errors.Is(err, pgx.ErrNoRows) {
			return nil
		}
		if err != nil {
			return err
		}
		// Whoever can edit the row must not be able to have us overwrite the good copy with it.
		after = name
		if _, err := open(name, signed, nil); err != nil {
			continue
		}
		if err := a.Bucket.Put(ctx, a.Prefix+name, []byte(signed)); err != nil {
			return err
		}
		if _, err := a.Pool.Exec(ctx, "UPDATE tenantry.audit_checkpoints SET copied = true WHERE name = $1", name); err != nil {
			return err
		}
	}
	return nil
}

// names lists the checkpoints in the database and in the bucket, the oldest first.
func (a Archive) names(ctx context.Context) ([]string, error) {
	rows, _ := a.Pool.Query(ctx, "SELECT name FROM tenantry.audit_checkpoints") // the rows carry the error
	names, err := pgx.CollectRows(rows, pgx.RowTo[string])
	if err != nil {
		return nil, err
	}
	if a.Bucket != nil {
		ctx, cancel := context.WithTimeout(ctx, bucketTimeout)
		defer cancel()
		for entry, err := range a.Bucket.List(ctx, a.Prefix) {
			if err != nil {
				return nil, fmt.Errorf("%w: %w", errBucket, err)
			}
			if name := strings.TrimPrefix(entry.Key, a.Prefix); strings.HasSuffix(name, ".jws") && !strings.Contains(name, "/") {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names), nil
}

// load gives a checkpoint from the database or else the bucket, and the fault of any copy that it could not use.
// It gives neither for one that retention has just dropped.
func (a Archive) load(ctx context.Context, name string, trusted []ed25519.PublicKey) (c *checkpoint, fault, err error) {
	var signed string
	switch err := a.Pool.QueryRow(ctx, "SELECT left(signed, $2) FROM tenantry.audit_checkpoints WHERE name = $1", name, maxCheckpoint).Scan(&signed); {
	case err == nil:
		c, fault = open(name, signed, trusted)
	case !errors.Is(err, pgx.ErrNoRows):
		return nil, nil, err
	}
	if c != nil || a.Bucket == nil {
		return c, fault, nil
	}
	ctx, cancel := context.WithTimeout(ctx, bucketTimeout)
	defer cancel()
	body, err := a.Bucket.Get(ctx, a.Prefix+name, maxCheckpoint)
	if errors.Is(err, buckets.ErrNotFound) {
		return nil, fault, nil
	}
	if err != nil {
		return nil, nil, fmt.Errorf("%w: %w", errBucket, err)
	}
	c, err = open(name, string(body), trusted)
	return c, cmp.Or(fault, err), nil
}
