package audit

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"tenantry.dev/tenantry/runtime/audit/internal/wire"
)

const (
	copyHeader = "PGCOPY\n\xff\r\n\x00" + "\x00\x00\x00\x00\x00\x00\x00\x00"
	// rowOverhead is the count of fields, seq, logged_at and the hash.
	rowOverhead = 2 + 12 + 12 + 4 + sha256.Size
)

// appender chains one batch of records and writes it, under the log's lock. It keeps its buffers between batches.
type appender struct {
	// now is the batch's logged_at. The records after indexedThrough, unindexed of them, are in no block yet.
	now, indexedThrough time.Time
	unindexed           int

	chains  map[string]*chain
	records int
	// size is what the records take in the COPY buffer.
	size int

	row     wire.Row
	block   block
	copy    []byte
	scratch []byte
}

// chain is one chain's head, and the records that will follow it.
type chain struct {
	tenant   []byte
	seq      int64
	hash     wire.Sum
	loggedAt time.Time
	records  [][]byte
}

func (a *appender) begin(ctx context.Context, tx pgx.Tx) error {
	// The chains of the last batch are likely to be in this one, and have their memory already.
	maps.DeleteFunc(a.chains, func(_ string, c *chain) bool {
		idle := len(c.records) == 0
		clear(c.records)
		*c = chain{records: c.records[:0]}
		return idle
	})
	if a.records, a.size = 0, 0; a.chains == nil {
		a.chains = map[string]*chain{}
	}
	return tx.QueryRow(ctx, "SELECT * FROM tenantry.audit_begin()").Scan(&a.now, &a.indexedThrough, &a.unindexed)
}

// add takes an encoded record, and says whether it is one.
func (a *appender) add(record []byte) bool {
	if !a.row.Split(record) {
		return false
	}
	c := a.chains[string(a.row[wire.TenantID])]
	if c == nil {
		c = &chain{}
		a.chains[string(a.row[wire.TenantID])] = c
	}
	if name := a.row[wire.Tenant]; name != nil {
		c.tenant = name
	}
	c.records = append(c.records, record)
	a.records, a.size = a.records+1, a.size+len(record)+rowOverhead
	return true
}

func (a *appender) write(ctx context.Context, tx pgx.Tx) error {
	if a.records == 0 {
		return nil
	}
	// In the order of the index, so that each of its pages is visited once.
	ids := slices.DeleteFunc(slices.Sorted(maps.Keys(a.chains)), func(id string) bool { return len(a.chains[id].records) == 0 })
	if err := a.readHeads(ctx, tx, ids); err != nil {
		return err
	}
	indexing := a.unindexed+a.records >= blockRecords
	if a.block.reset(); indexing && a.unindexed > 0 {
		if err := a.block.addLoggedAfter(ctx, tx, a.indexedThrough); err != nil {
			return err
		}
	}
	updates := &pgx.Batch{}
	a.link(ids, indexing, updates)
	_, err := tx.Conn().PgConn().CopyFrom(ctx, bytes.NewReader(a.copy), "COPY tenantry.audit_decisions ("+wire.Columns+") FROM STDIN (FORMAT binary)")
	if err != nil {
		return err
	}
	a.queueHeads(ids, updates)
	updates.Queue("UPDATE tenantry.audit_state SET logged_through = $1, indexed_through = $2, unindexed = $3", a.now, a.indexedThrough, a.unindexed)
	return tx.SendBatch(ctx, updates).Close()
}

func (a *appender) readHeads(ctx context.Context, tx pgx.Tx, ids []string) error {
	rows, _ := tx.Query(ctx, "SELECT tenant_id, seq, hash FROM tenantry.audit_chains WHERE tenant_id = ANY ($1)", ids) // the rows carry the error
	var id string
	var seq int64
	var hash []byte
	_, err := pgx.ForEachRow(rows, []any{&id, &seq, &hash}, func() error {
		c := a.chains[id]
		c.seq = seq
		copy(c.hash[:], hash)
		return nil
	})
	if err != nil {
		return fmt.Errorf("read the heads of the chains: %w", err)
	}
	return nil
}

// link numbers and hashes the records into the COPY buffer. A large batch becomes several blocks, a microsecond apart.
func (a *appender) link(ids []string, indexing bool, updates *pgx.Batch) {
	a.copy = append(slices.Grow(a.copy[:0], len(copyHeader)+a.size+2), copyHeader...)
	left, inBlock := a.records, 0
	for _, id := range ids {
		c := a.chains[id]
		for _, record := range c.records {
			c.seq, c.loggedAt = c.seq+1, a.now
			a.scratch = append(a.scratch[:0], c.hash[:]...)
			a.scratch = append(wire.AppendTime(wire.AppendInt(a.scratch, c.seq), a.now), record...)
			c.hash = sha256.Sum256(a.scratch)
			a.copy = wire.AppendField(append(append(a.copy, 0, wire.Fields), a.scratch[sha256.Size:]...), c.hash[:])
			if !indexing {
				a.unindexed++
				continue
			}
			a.row.Split(record)
			a.block.add(&a.row)
			if left, inBlock = left-1, inBlock+1; left == 0 || inBlock >= blockRecords && left >= blockRecords/2 {
				a.block.queue(updates, a.indexedThrough, a.now)
				if a.indexedThrough, a.unindexed, inBlock = a.now, 0, 0; left > 0 {
					a.now = a.now.Add(time.Microsecond)
				}
			}
		}
	}
	a.copy = append(a.copy, 0xff, 0xff)
}

func (a *appender) queueHeads(ids []string, updates *pgx.Batch) {
	names, seqs, hashes, times := make([]string, len(ids)), make([]int64, len(ids)), make([][]byte, len(ids)), make([]time.Time, len(ids))
	for i, id := range ids {
		c := a.chains[id]
		names[i], seqs[i], hashes[i], times[i] = string(c.tenant), c.seq, c.hash[:], c.loggedAt
	}
	updates.Queue(`
		INSERT INTO tenantry.audit_chains AS c SELECT * FROM unnest($1::text[], $2::text[], $3::bigint[], $4::bytea[], $5::timestamptz[])
		ON CONFLICT (tenant_id) DO UPDATE
		SET tenant = coalesce(nullif(excluded.tenant, ''), c.tenant), seq = excluded.seq, hash = excluded.hash, logged_at = excluded.logged_at`,
		ids, names, seqs, hashes, times)
}
