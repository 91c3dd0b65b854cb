package proof

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"fmt"
	"maps"
	"slices"
	"time"

	"tenantry.dev/tenantry/runtime/audit/internal/wire"
)

// chain is how far one chain has held.
type chain struct {
	id, tenant string
	seq        int64
	hash       wire.Sum
	// proven is the last record that a checkpoint has vouched for, or the one before the first that is read.
	proven int64
	// endSeq is the record that must be the last. endHash is nil if the pass stops before the head.
	endSeq  int64
	endHash []byte
	// lateSeq is the lowest of any records that claim to be logged after the log's end.
	lateSeq *int64
	broken  bool
}

// chain finds a chain. One without a head is taken to be empty, so that any record or checkpoint of it is a break.
func (v *verifier) chain(id string) *chain {
	if v.chains[id] == nil {
		v.chains[id] = &chain{id: id}
	}
	return v.chains[id]
}

func (c *chain) late(seq int64) {
	if c.lateSeq == nil || seq < *c.lateSeq {
		c.lateSeq = &seq
	}
}

func (v *verifier) fail(c *chain, seq int64, format string, args ...any) {
	if c.broken {
		return
	}
	found := Break{Chain: c.id, Tenant: c.tenant, FirstBadSeq: seq, Reason: fmt.Sprintf(format, args...)}
	c.broken, v.result.Breaks = true, append(v.result.Breaks, found)
	if v.Found != nil {
		v.Found(found)
	}
}

// take checks records in the order of logged_at. Those of one batch nearly always lie in the order of seq too, so
// holding back the few that do not is much cheaper than having Postgres sort them all.
func (v *verifier) take(row *wire.Row) error {
	v.result.RowsChecked++
	if len(v.early) > 0 && !bytes.Equal(v.early[0][wire.LoggedAt], row[wire.LoggedAt]) {
		v.settle()
	}
	c := v.chains[string(row[wire.TenantID])]
	if c == nil {
		c = v.chain(string(row[wire.TenantID]))
	}
	if c.broken || wire.Int(row[wire.Seq]) <= c.seq+1 {
		v.check(c, row)
		return nil
	}
	var kept wire.Row
	for i, field := range row {
		kept[i] = bytes.Clone(field)
	}
	v.early = append(v.early, kept)
	return nil
}

func (v *verifier) settle() {
	slices.SortFunc(v.early, func(a, b wire.Row) int { return cmp.Compare(wire.Int(a[wire.Seq]), wire.Int(b[wire.Seq])) })
	for i := range v.early {
		v.check(v.chain(string(v.early[i][wire.TenantID])), &v.early[i])
	}
	v.early = nil
}

func (v *verifier) check(c *chain, row *wire.Row) {
	switch seq := wire.Int(row[wire.Seq]); {
	case c.broken:
	case seq <= c.seq:
		v.fail(c, seq, "the record is there twice, or out of place")
	case seq > c.seq+1:
		v.fail(c, c.seq+1, "the record is missing; the next one is %d", seq)
	default:
		c.seq = seq
		if c.hash, v.scratch = row.Sum(&c.hash, v.scratch); !bytes.Equal(c.hash[:], row[wire.Hash]) {
			v.fail(c, seq, "the record does not match its hash")
		}
	}
}

func (v *verifier) compare(c *chain, signed head, at time.Time) {
	when := at.Format(time.RFC3339)
	switch {
	case c.seq < signed.Seq:
		v.fail(c, c.seq+1, "the record is missing; the checkpoint of %s has the chain at %d", when, signed.Seq)
	case c.seq > signed.Seq || hex.EncodeToString(c.hash[:]) != signed.Hash:
		v.fail(c, min(c.proven+1, signed.Seq), "the chain was rewritten between here and %d; it differs from the checkpoint of %s", signed.Seq, when)
	default:
		c.proven = c.seq
	}
}

// finish compares each chain with its head.
func (v *verifier) finish() {
	for _, id := range slices.Sorted(maps.Keys(v.chains)) {
		switch c := v.chains[id]; {
		case c.seq < c.endSeq:
			v.fail(c, c.seq+1, "the record is missing; the chain should reach %d", c.endSeq)
		case c.seq > c.endSeq:
			v.fail(c, c.endSeq+1, "the record lies beyond the chain's head")
		case c.endHash != nil && !bytes.Equal(c.hash[:], c.endHash):
			v.fail(c, c.seq, "the record is not the one at the chain's head")
		case c.lateSeq != nil:
			v.fail(c, *c.lateSeq, "the record claims to be logged after the end of the log")
		}
	}
	r := &v.result
	r.Chains, r.Valid = len(v.chains), len(r.Breaks) == 0 && len(r.BadCheckpoints) == 0
	if len(r.Breaks) > 0 {
		r.FirstBadSeq = r.Breaks[0].FirstBadSeq
	}
}
