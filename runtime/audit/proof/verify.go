package proof

import (
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"

	"tenantry.dev/tenantry/runtime/audit"
	"tenantry.dev/tenantry/runtime/audit/internal/wire"
)

// blocksAtOnce bounds one query, so that no verification holds a snapshot or a lock for long.
const blocksAtOnce = 16

// errPruned says that retention dropped records which were still to be read.
var errPruned = errors.New("retention dropped records during the verification")

// Options says what to verify.
type Options struct {
	// Chain is a tenant's id, audit.NoTenant or audit.AllChains.
	Chain string
	// Since and Until bound the time at which records were logged. Zero is no bound.
	Since, Until time.Time
	// Keys are trusted to sign checkpoints. With none, each checkpoint is checked against the key that it carries.
	Keys []ed25519.PublicKey
	// Rate, unless zero, is the most records to read in a second.
	Rate int
	// Found, if set, is told of each break at once.
	Found func(Break)
}

// Result is what a verification found.
type Result struct {
	Valid       bool  `json:"valid"`
	RowsChecked int64 `json:"rowsChecked"`
	Chains      int   `json:"chains"`
	// FirstBadSeq is that of the first of Breaks, which has one item for each broken chain.
	FirstBadSeq int64   `json:"firstBadSeq,omitempty"`
	Breaks      []Break `json:"breaks"`
	// Checkpoints counts those that were compared, and SignedThrough is the time of the last.
	Checkpoints   int       `json:"checkpoints"`
	SignedThrough time.Time `json:"signedThrough,omitzero"`
	// BadCheckpoints says what is wrong with those that could not be used.
	BadCheckpoints []string `json:"badCheckpoints,omitempty"`
	// PrunedBefore is the time before which retention has dropped the records.
	PrunedBefore time.Time `json:"prunedBefore,omitzero"`
}

// Break is the place from which a chain cannot be trusted.
type Break struct {
	Chain       string `json:"chain"`
	Tenant      string `json:"tenant,omitempty"`
	FirstBadSeq int64  `json:"firstBadSeq"`
	Reason      string `json:"reason"`
}

// Verify reads the log once, in the order in which it was written, and compares it with each checkpoint on the way.
// Its memory grows with the number of chains and of checkpoints, not of records. A break is a result, not an error.
func (a Archive) Verify(ctx context.Context, options Options) (*Result, error) {
	if q := (audit.Query{Chain: options.Chain, Since: options.Since, Until: options.Until}); q.Check() != nil {
		return nil, q.Check()
	}
	for {
		v := &verifier{Archive: a, Options: options, chains: map[string]*chain{}, result: Result{Breaks: []Break{}}}
		err := v.run(ctx)
		if errors.Is(err, errPruned) {
			continue
		}
		if err != nil {
			return nil, fmt.Errorf("verify the audit log: %w", err)
		}
		return &v.result, nil
	}
}

// verifier is one pass over the log.
type verifier struct {
	Archive
	Options
	result  Result
	chains  map[string]*chain
	scratch []byte
	// early holds the records that came before their turn, all with one logged_at.
	early []wire.Row
	// The pass has read what was logged through at, and stops at end.
	at, end time.Time
}

func (v *verifier) run(ctx context.Context) error {
	// Checkpoints are listed first, so that none is newer than the end of the pass.
	names, err := v.names(ctx)
	if err != nil {
		return err
	}
	// The lock comes before the snapshot, so that retention cannot drop a partition that the anchors do not show.
	if err := wire.InTx(ctx, v.Pool, beginSnapshot+"; LOCK tenantry.audit_decisions IN ACCESS SHARE MODE", func(tx pgx.Tx) error {
		return v.start(ctx, tx)
	}); err != nil {
		return err
	}
	for _, name := range names {
		if err := v.reach(ctx, name); err != nil {
			return err
		}
	}
	if err := v.readThrough(ctx, v.end); err != nil {
		return err
	}
	v.finish()
	return nil
}

// start reads where each chain must begin and end.
func (v *verifier) start(ctx context.Context, tx pgx.Tx) error {
	var loggedThrough time.Time
	if err := tx.QueryRow(ctx, "SELECT logged_through, pruned_before FROM tenantry.audit_state").Scan(&loggedThrough, &v.result.PrunedBefore); err != nil {
		return err
	}
	if v.result.PrunedBefore = v.result.PrunedBefore.UTC(); v.result.PrunedBefore.Unix() == 0 {
		v.result.PrunedBefore = time.Time{}
	}
	var since, until *time.Time
	if v.end = loggedThrough; !v.Since.IsZero() {
		since, v.at = &v.Since, v.Since.Add(-time.Microsecond)
	}
	if !v.Until.IsZero() {
		if until = &v.Until; !v.Until.After(v.end) {
			v.end = v.Until.Add(-time.Microsecond)
		}
	}
	rows, _ := tx.Query(ctx, `
		SELECT c.tenant_id, c.tenant, b.* FROM tenantry.audit_chains c, tenantry.audit_bounds(c.tenant_id, $2, $3) b
		WHERE $1 IN ('*', c.tenant_id)`, v.Chain, since, until) // the rows carry the error
	var c chain
	var hash []byte
	_, err := pgx.ForEachRow(rows, []any{&c.id, &c.tenant, &c.seq, &hash, &c.endSeq, &c.endHash}, func() error {
		own := c
		own.proven = c.seq
		copy(own.hash[:], hash)
		v.chains[c.id] = &own
		return nil
	})
	if err != nil || until != nil {
		return err
	}
	// The pass stops at the log's end, so it would never meet a record that claims to be later.
	rows, _ = tx.Query(ctx, `
		SELECT tenant_id, seq FROM (SELECT tenant_id, seq FROM tenantry.audit_decisions WHERE logged_at > $2 ORDER BY logged_at OFFSET 0) late
		WHERE $1 IN ('*', tenant_id)`, v.Chain, loggedThrough)
	_, err = pgx.ForEachRow(rows, []any{&c.id, &c.seq}, func() error {
		v.chain(c.id).late(c.seq)
		return nil
	})
	return err
}

// reach reads up to a checkpoint and compares the chains with it.
func (v *verifier) reach(ctx context.Context, name string) error {
	at, err := timeOf(name)
	if err != nil {
		v.result.BadCheckpoints = append(v.result.BadCheckpoints, name+": its name holds no time")
		return nil
	}
	if at.Before(v.Since) || at.Before(v.result.PrunedBefore) || !v.Until.IsZero() && !at.Before(v.Until) {
		return nil
	}
	c, fault, err := v.load(ctx, name, v.Keys)
	if fault != nil {
		v.result.BadCheckpoints = append(v.result.BadCheckpoints, name+": "+fault.Error())
	}
	if err != nil || c == nil {
		return err
	}
	if err := v.readThrough(ctx, at); err != nil {
		return err
	}
	v.result.Checkpoints, v.result.SignedThrough = v.result.Checkpoints+1, at
	for _, signed := range c.Heads {
		if v.Chain == audit.AllChains || v.Chain == signed.Chain {
			v.compare(v.chain(signed.Chain), signed, at)
		}
	}
	return nil
}

func (v *verifier) readThrough(ctx context.Context, through time.Time) error {
	if through.After(v.end) {
		through = v.end
	}
	for v.at.Before(through) {
		before := v.result.RowsChecked
		if err := wire.InTx(ctx, v.Pool, wire.ByIndex, func(tx pgx.Tx) error { return v.readSome(ctx, tx, through) }); err != nil {
			return err
		}
		if v.Rate > 0 && !wait(ctx, time.Duration(v.result.RowsChecked-before)*time.Second/time.Duration(v.Rate)) {
			return ctx.Err()
		}
	}
	return nil
}

// readSome checks the next few blocks. They only size the step: no record is skipped if they are wrong.
func (v *verifier) readSome(ctx context.Context, tx pgx.Tx, through time.Time) error {
	blocks := blocksAtOnce
	if v.Rate > 0 {
		blocks = 1
	}
	err := tx.QueryRow(ctx, `SELECT least($2, (
		SELECT logged_through FROM tenantry.audit_blocks WHERE logged_through > $1 ORDER BY logged_through OFFSET $3 LIMIT 1))`,
		v.at, through, blocks-1).Scan(&through)
	if err != nil {
		return err
	}
	where, args := "logged_at > $1 AND logged_at <= $2", []any{v.at, through}
	if v.Chain != audit.AllChains {
		where, args = where+" AND tenant_id = $3", append(args, v.Chain)
	}
	// This holds off retention, so that it cannot come between the next two queries.
	if _, err := tx.Exec(ctx, "LOCK tenantry.audit_decisions IN ACCESS SHARE MODE"); err != nil {
		return err
	}
	var pruned time.Time
	if err := tx.QueryRow(ctx, "SELECT pruned_before FROM tenantry.audit_state").Scan(&pruned); err != nil {
		return err
	}
	if pruned.Unix() != 0 && pruned.After(v.result.PrunedBefore) && pruned.After(v.at) {
		return errPruned
	}
	v.at = through
	if err := wire.Each(ctx, tx, "SELECT "+wire.Columns+" FROM tenantry.audit_decisions WHERE "+where+" ORDER BY logged_at", args, v.take); err != nil {
		return err
	}
	v.settle()
	return nil
}

// wait says whether a pause ended before ctx did.
func wait(ctx context.Context, pause time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(pause):
	}
	return ctx.Err() == nil
}
