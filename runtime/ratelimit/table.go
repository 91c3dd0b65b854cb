package ratelimit

import (
	"math/bits"
	"sync"
	"sync/atomic"
	"time"
)

// ways is how many buckets compete for a place. At a quarter full, about one set in a million overflows.
const ways = 16

// table holds token buckets in memory that never grows. A bucket is one number, the time at which it
// is full again, so a bucket that has refilled needs no place and nothing has to sweep.
type table struct {
	sets    []set
	evicted atomic.Uint64
}

type set struct {
	mu     sync.Mutex
	hashes [ways]uint64
	fullAt [ways]time.Duration
}

func newTable(buckets int) *table {
	n := max(1, (buckets+ways-1)/ways)
	return &table{sets: make([]set, 1<<bits.Len(uint(n-1)))}
}

func (t *table) lock(hash uint64) *set {
	s := &t.sets[hash&uint64(len(t.sets)-1)]
	s.mu.Lock()
	return s
}

// find returns the place of hash, or else the place that is cheapest to give up: the bucket nearest to full.
func (s *set) find(hash uint64) (i int, found bool) {
	for j := range s.hashes {
		if s.hashes[j] == hash {
			return j, true
		}
	}
	for j := range s.fullAt {
		if s.fullAt[j] < s.fullAt[i] {
			i = j
		}
	}
	return i, false
}

func (t *table) put(s *set, i int, hash uint64, fullAt, now time.Duration) {
	if s.hashes[i] != hash && s.fullAt[i] > now {
		t.evicted.Add(1)
	}
	s.hashes[i], s.fullAt[i] = hash, fullAt
}

// take spends a token if there is one; with peek it only looks. It returns the bucket's debt
// afterwards: how long until it is full.
func (t *table) take(hash uint64, r rate, peek bool, now time.Duration) (debt time.Duration, ok bool) {
	s := t.lock(hash)
	i, found := s.find(hash)
	if found {
		debt = max(0, s.fullAt[i]-now)
	}
	if ok = r.wait(debt) == 0; ok && !peek {
		debt += r.interval
		t.put(s, i, hash, now+debt, now)
	}
	s.mu.Unlock()
	return debt, ok
}

// refund gives back a token that take spent.
func (t *table) refund(hash uint64, r rate) {
	s := t.lock(hash)
	if i, found := s.find(hash); found {
		s.fullAt[i] -= r.interval
	}
	s.mu.Unlock()
}

// raise makes the bucket's debt at least debt.
func (t *table) raise(hash uint64, debt, now time.Duration) {
	s := t.lock(hash)
	if i, found := s.find(hash); debt > 0 && (!found || s.fullAt[i] < now+debt) {
		t.put(s, i, hash, now+debt, now)
	}
	s.mu.Unlock()
}
