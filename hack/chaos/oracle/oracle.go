// Package oracle knows the right answer to each question of a chaos run. It works from the changes that the run made
// and when it made them, and shares no code with the product that it judges.
package oracle

import (
	"math"
	"sync"
	"time"
)

// Fact is one thing about a tenant that a run turns on and off. Each starts off.
type Fact int

// The facts.
const (
	Present Fact = iota
	Suspended
	// Disabled is of the tenant's identity.
	Disabled
	// Promoted gives the tenant's member the role that may write.
	Promoted
	facts
)

// State is the value of each Fact.
type State [facts]bool

const never = time.Duration(math.MaxInt64)

// span is a stretch of the run, whose end is never until it is known.
type span struct{ from, until time.Duration }

// Oracle is the history of a run. It is safe for concurrent use.
type Oracle struct {
	// Now gives the time since the run began.
	Now func() time.Duration

	mu sync.Mutex
	// flips holds, for each fact of a tenant, when each change was asked for and when it was known to be in force.
	flips   map[int]*[facts][]*span
	outages map[int][]*span
}

// New starts a history.
func New() *Oracle {
	began := time.Now()
	return &Oracle{Now: func() time.Duration { return time.Since(began) }, flips: map[int]*[facts][]*span{}, outages: map[int][]*span{}}
}

// Flip notes that a fact is about to change. Either value is right until settled is called, and only the new one after.
func (o *Oracle) Flip(tenant int, fact Fact) (settled func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.flips[tenant] == nil {
		o.flips[tenant] = new([facts][]*span)
	}
	s := &span{o.Now(), never}
	o.flips[tenant][fact] = append(o.flips[tenant][fact], s)
	return o.closer(s)
}

// Excuse lets a server be silent or unavailable, from after a delay until end is called. It never excuses a wrong answer.
func (o *Oracle) Excuse(server int, delay time.Duration) (end func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	s := &span{o.Now() + delay, never}
	o.outages[server] = append(o.outages[server], s)
	return o.closer(s)
}

func (o *Oracle) closer(s *span) func() {
	return func() {
		o.mu.Lock()
		defer o.mu.Unlock()
		s.until = min(s.until, o.Now())
	}
}

// Flips counts the changes of a fact.
func (o *Oracle) Flips(tenant int, fact Fact) int {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.flips[tenant] == nil {
		return 0
	}
	return len(o.flips[tenant][fact])
}

// Wanted is a tenant's state once every change so far is in force.
func (o *Oracle) Wanted(tenant int) (state State) {
	for fact := range facts {
		state[fact] = o.Flips(tenant, fact)%2 == 1
	}
	return state
}

// possible lists the states that a tenant may have been in at some moment of an exchange.
func (o *Oracle) possible(e Exchange) []State {
	o.mu.Lock()
	defer o.mu.Unlock()
	states := []State{{}}
	if o.flips[e.Tenant] == nil {
		return states
	}
	for fact, flips := range o.flips[e.Tenant] {
		var done, begun int
		for _, flip := range flips {
			if flip.until <= e.Sent {
				done++
			}
			if flip.from <= e.Answered {
				begun++
			}
		}
		for i := range len(states) {
			states[i][fact] = done%2 == 1
			if begun > done {
				other := states[i]
				other[fact] = !other[fact]
				states = append(states, other)
			}
		}
	}
	return states
}

func (o *Oracle) excused(e Exchange) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, s := range o.outages[e.Server] {
		if s.from <= e.Answered && e.Sent <= s.until {
			return true
		}
	}
	return false
}
