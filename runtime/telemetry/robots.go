package telemetry

import (
	"maps"
	"math"
	"sync"
	"sync/atomic"

	"github.com/go-logr/logr"
	"github.com/prometheus/client_golang/prometheus"
)

const (
	maxRobots = 50_000
	// maxRobotsOfTenant keeps one tenant's issuer from crowding out the robots of all others.
	maxRobotsOfTenant = 1_000

	// warmUp is how many minutes a server watches before it knows what is usual.
	warmUp = 60
	// A surge is a minute with at least surgeFloor requests, and surgeFactor times the robot's peak.
	surgeFloor  = 60
	surgeFactor = 5
	// A silence is silentFor minutes without a request, after steadyFor minutes that each had some.
	steadyFor = 60
	silentFor = 10
)

// peakDecay halves a peak in a day, so that an hourly or nightly job stays usual.
var peakDecay = math.Exp2(-1.0 / (24 * 60))

type robot struct{ tenant, subject string }

type usage struct {
	requests atomic.Int64 // in this minute

	peak           float64
	steady, silent int // minutes
}

// robots notices a sudden change in any one robot's use. Doing that here and not in Prometheus saves a
// series for each robot: a counter says that it happened, and the log says to whom.
type robots struct {
	log     logr.Logger
	changes *prometheus.CounterVec

	mu       sync.RWMutex
	usage    map[robot]*usage
	ofTenant map[string]int
	minutes  int
}

func newRobots(log logr.Logger) *robots {
	r := &robots{log: log, usage: map[robot]*usage{}, ofTenant: map[string]int{}, changes: prometheus.NewCounterVec(prometheus.CounterOpts{
		Name: "tenantry_robot_changes_total", Help: "Times that one robot's use surged or fell silent. The log names the robot.",
	}, []string{"change"})}
	r.changes.WithLabelValues("surge")
	r.changes.WithLabelValues("silence")
	return r
}

func (r *robots) count(who robot) {
	r.mu.RLock()
	u := r.usage[who]
	full := u == nil && r.full(who)
	r.mu.RUnlock()
	if u == nil && !full {
		u = r.add(who)
	}
	if u != nil {
		u.requests.Add(1)
	}
}

func (r *robots) full(who robot) bool {
	return len(r.usage) >= maxRobots || r.ofTenant[who.tenant] >= maxRobotsOfTenant
}

func (r *robots) add(who robot) *usage {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.usage[who] == nil && !r.full(who) {
		r.usage[who] = &usage{}
		r.ofTenant[who.tenant]++
	}
	return r.usage[who]
}

func (r *robots) closeMinute() {
	// Requests share the read lock, so the long part of this never holds one up.
	r.mu.RLock()
	all := make(map[robot]*usage, len(r.usage))
	maps.Copy(all, r.usage)
	r.mu.RUnlock()

	r.minutes++
	for who, u := range all {
		requests, peak := u.requests.Swap(0), u.peak
		if change := u.next(requests); change != "" && r.minutes > warmUp {
			r.changes.WithLabelValues(change).Inc()
			r.log.Info("A robot's use changed suddenly", "change", change, "tenant", who.tenant, "subject", who.subject,
				"requestsInMinute", requests, "formerPeak", math.Round(peak))
		}
		// A peak this small cannot excuse a surge, so it is not worth its memory.
		if u.silent > silentFor && u.peak*surgeFactor < surgeFloor {
			r.forget(who)
		}
	}
}

func (r *robots) forget(who robot) {
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.usage, who)
	if r.ofTenant[who.tenant]--; r.ofTenant[who.tenant] == 0 {
		delete(r.ofTenant, who.tenant)
	}
}

// next takes in one minute, and names the change that it shows, if any.
func (u *usage) next(requests int64) (change string) {
	if requests >= surgeFloor && float64(requests) > surgeFactor*u.peak {
		change = "surge"
	}
	u.peak = max(u.peak*peakDecay, float64(requests))
	switch {
	case requests == 0:
		if u.silent++; u.silent == silentFor && u.steady >= steadyFor {
			change = "silence"
		}
	case u.silent > 0:
		u.steady, u.silent = 1, 0
	default:
		u.steady++
	}
	return change
}
