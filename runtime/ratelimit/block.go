package ratelimit

import (
	"net/netip"
	"time"
)

// Blocking says when an address is shut out: once it has After strikes, of which one is forgiven
// every Within/After. The zero value never blocks.
type Blocking struct {
	After  int
	Within time.Duration
	// For is how long the block lasts.
	For time.Duration
}

// blocker keeps strikes and blocks as buckets: a block is a bucket of one token that takes For to refill.
type blocker struct {
	store           *Store
	on              bool
	strikes, blocks key
}

func newBlocker(store *Store, name string, b Blocking) blocker {
	return blocker{
		store:   store,
		on:      b.After > 0 && b.For > 0,
		strikes: key{limit: "strikes:" + name, rate: newRate(int64(b.After), b.Within, 0)},
		blocks:  key{limit: "blocks:" + name, rate: newRate(1, b.For, 0)},
	}
}

// check is a charge that refuses while ip is blocked.
func (b *blocker) check(ip netip.Addr) charge {
	c := charge{key: b.blocks, peek: true}
	c.network = network(ip)
	return c
}

func (b *blocker) strike(ip netip.Addr, now time.Duration) {
	if !b.on {
		return
	}
	strike := [1]charge{{key: b.strikes}}
	strike[0].network = network(ip)
	if b.store.take(strike[:], now) < 0 && b.strikes.rate.remaining(strike[0].debt) > 0 {
		return
	}
	block := [1]charge{b.check(ip)}
	block[0].peek = false
	if b.store.take(block[:], now) < 0 {
		b.store.blocks.Add(1)
	}
	for until := int64(now + block[0].debt); ; {
		if old := b.store.blockedUntil.Load(); old >= until || b.store.blockedUntil.CompareAndSwap(old, until) {
			return
		}
	}
}
