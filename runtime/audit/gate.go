package audit

import (
	"fmt"
	"time"
)

// Gate says when a shadow report is good enough to enforce the policies.
type Gate struct {
	// The shares of reads and of writes that would be refused must stay under these. None at all always passes.
	MaxReadPercent, MaxWritePercent float64
	MaxPlatformViolations           int64
	MinObserved                     time.Duration
}

// DefaultGate is the gate unless flags say otherwise.
var DefaultGate = Gate{MaxReadPercent: 0.1, MaxWritePercent: 0.01, MinObserved: 24 * time.Hour}

// Failures lists why a report does not pass. It is empty if it does.
func (g Gate) Failures(r *ShadowReport) []string {
	failures := []string{}
	under := func(what string, s Share, percent float64) {
		if s.Blocked > 0 && s.Percent() >= percent {
			failures = append(failures, fmt.Sprintf("%.4g%% of %s would be refused (%d of %d); the gate wants under %g%%", s.Percent(), what, s.Blocked, s.Requests, percent))
		}
	}
	under("reads", r.Reads, g.MaxReadPercent)
	under("writes", r.Writes, g.MaxWritePercent)
	if r.PlatformViolations > g.MaxPlatformViolations {
		failures = append(failures, fmt.Sprintf("requests that tried to cross the platform boundary: %d; the gate allows %d", r.PlatformViolations, g.MaxPlatformViolations))
	}
	switch {
	case r.Reads.Requests+r.Writes.Requests == 0:
		failures = append(failures, "no request has met a policy in Shadow mode")
	case r.Observed() < g.MinObserved:
		failures = append(failures, fmt.Sprintf("requests were observed for %s; the gate wants %s", r.Observed().Truncate(time.Second), g.MinObserved))
	}
	return failures
}
