// Package telemetry turns decisions into Prometheus metrics and OpenTelemetry traces.
//
// No label holds a tenant, a subject, a path or anything else that a caller chooses, so the number of
// series is the same for ten tenants as for ten thousand. The audit log says who.
package telemetry

import (
	"context"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/go-logr/logr"
	"github.com/prometheus/client_golang/prometheus"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authz"
)

const (
	// maxWays bounds the via label, should an adapter ever pass on something that it was sent.
	maxWays = 24
	other   = "other"
	allowed = "ALLOWED"
)

// Observer implements authz.Observer. Without traces it allocates nothing for an allowed request.
type Observer struct {
	decisions, shadow         *prometheus.CounterVec
	duration                  *prometheus.HistogramVec
	foreign, impersonated     prometheus.Counter
	impersonations, shadowSaw prometheus.Counter
	robots                    *robots
	traces                    *Traces

	// ways is copied on write, because looking up labels in a vector costs more than the rest together.
	ways   atomic.Pointer[map[string]*way]
	adding sync.Mutex
}

// way holds the series of one way in.
type way struct {
	name     string
	allowed  prometheus.Counter
	duration prometheus.Observer
}

// NewObserver registers the decision metrics. traces may be nil. Call Run next.
func NewObserver(registry prometheus.Registerer, traces *Traces, log logr.Logger) *Observer {
	counter := func(name, help string) prometheus.Counter {
		return prometheus.NewCounter(prometheus.CounterOpts{Name: name, Help: help})
	}
	o := &Observer{
		decisions: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "tenantry_decisions_total", Help: "Decisions, by way in and by refusal code or ALLOWED.",
		}, []string{"via", "code"}),
		duration: prometheus.NewHistogramVec(prometheus.HistogramOpts{
			Name: "tenantry_decision_duration_seconds", Help: "Time taken to decide and to record the decision.",
			Buckets: []float64{2e-6, 5e-6, 1e-5, 25e-6, 1e-4, 25e-5, 1e-3, 5e-3, 0.025, 0.1, 0.5, 2.5},
		}, []string{"via"}),
		shadow: prometheus.NewCounterVec(prometheus.CounterOpts{
			Name: "tenantry_shadow_refusals_total", Help: "Requests let through that a Shadow policy would have refused, by code.",
		}, []string{"code"}),
		shadowSaw:      counter("tenantry_shadow_decisions_total", "Decisions in which a Shadow policy had a say."),
		foreign:        counter("tenantry_cross_tenant_attempts_total", "Requests that named a tenant outside the caller's memberships."),
		impersonations: counter("tenantry_impersonations_total", "Times that platform staff were allowed to ask for an impersonation token."),
		impersonated:   counter("tenantry_impersonated_requests_total", "Requests made with an impersonation token."),
		robots:         newRobots(log),
		traces:         traces,
	}
	registry.MustRegister(o.decisions, o.duration, o.shadow, o.shadowSaw, o.foreign, o.impersonations, o.impersonated, o.robots.changes)
	o.ways.Store(&map[string]*way{})
	o.way(other) // so that each metric exists before the first request
	o.shadow.WithLabelValues(string(model.InsufficientRole))
	return o
}

// Run compares robots' use with their past, once a minute, until ctx ends.
func (o *Observer) Run(ctx context.Context) error {
	ticker := time.NewTicker(time.Minute)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-ticker.C:
			o.robots.closeMinute()
		}
	}
}

// Observe implements authz.Observer.
func (o *Observer) Observe(ctx context.Context, r *authz.Request, d *authz.Decision) {
	if r.Probe {
		return
	}
	w := o.way(r.Via)
	if d.Allowed {
		w.allowed.Inc()
	} else {
		o.decisions.WithLabelValues(w.name, label(d.Code)).Inc()
	}
	if !d.Time.IsZero() {
		w.duration.Observe(time.Since(d.Time).Seconds())
	}
	if d.Shadow.Policy != "" {
		o.shadowSaw.Inc()
	}
	if d.Shadow.Refused() {
		o.shadow.WithLabelValues(label(d.Shadow.Code)).Inc()
	}
	if d.ForeignTenant {
		o.foreign.Inc()
	}
	if d.Allowed && d.Permission == "tenantry:impersonate" {
		o.impersonations.Inc()
	}
	if p := d.Principal; p != nil && p.Tenant != nil {
		o.observePrincipal(p)
	}
	if o.traces != nil {
		o.traces.record(ctx, r, d)
	}
}

func (o *Observer) observePrincipal(p *model.Principal) {
	for _, actor := range p.Actors {
		if actor.Account == "" {
			o.impersonated.Inc()
			break
		}
	}
	switch {
	case len(p.Actors) > 0 && p.Actors[0].Account != "":
		o.robots.count(robot{p.Tenant.Name, p.Actors[0].Subject})
	case len(p.Actors) == 0 && p.Machine:
		o.robots.count(robot{p.Tenant.Name, p.Subject})
	}
}

func label(code model.Code) string {
	if !code.Known() {
		code = model.Unavailable // which is how it is answered
	}
	return string(code)
}

func (o *Observer) way(name string) *way {
	if name == "" {
		name = other
	}
	ways := *o.ways.Load()
	if w := ways[name]; w != nil {
		return w
	}
	o.adding.Lock()
	defer o.adding.Unlock()
	ways = *o.ways.Load()
	if ways[name] == nil && len(ways) >= maxWays {
		name = other
	}
	if ways[name] == nil {
		grown := maps.Clone(ways)
		grown[name] = &way{name: name, allowed: o.decisions.WithLabelValues(name, allowed), duration: o.duration.WithLabelValues(name)}
		o.decisions.WithLabelValues(name, string(model.Unavailable)) // rate() misses a series' first value
		o.ways.Store(&grown)
	}
	return (*o.ways.Load())[name]
}
