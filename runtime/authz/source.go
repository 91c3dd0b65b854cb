package authz

import (
	"time"

	"tenantry.dev/tenantry/internal/model"
)

// Follower holds the latest snapshot, and knows when it last saw that there was no later one.
type Follower interface {
	Snapshot() *model.Snapshot
	Confirmed() time.Time
}

// Fresh is the Source that gives a follower's snapshot until it has gone unconfirmed for maxAge.
func Fresh(follower Follower, maxAge time.Duration) Source {
	return func(now time.Time) *model.Snapshot {
		if now.Sub(follower.Confirmed()) > maxAge {
			return nil
		}
		return follower.Snapshot()
	}
}

// Snapshot gives the model that the engine would decide on now, or nil.
func (e *Engine) Snapshot() *model.Snapshot {
	if e.Now != nil {
		return e.Source(e.Now())
	}
	return e.Source(time.Now())
}
