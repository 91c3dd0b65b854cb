package telemetry

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/go-logr/logr"
	"github.com/go-logr/logr/funcr"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/testutil"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authz"
)

func allow(m model.Membership) *authz.Decision {
	return &authz.Decision{Allowed: true, Time: time.Now(), Principal: &model.Principal{Membership: &m, Tenant: &model.Tenant{Name: "acme"}}}
}

func TestDecisionsAreCounted(t *testing.T) {
	o := NewObserver(prometheus.NewRegistry(), nil, logr.Discard())
	shadowed, asking := allow(model.Membership{Subject: "alice"}), allow(model.Membership{Subject: "staff"})
	shadowed.Shadow = authz.Shadow{Policy: "p", Refusal: model.Refuse(model.DeniedByRule, "")}
	asking.Permission = "tenantry:impersonate"
	for _, d := range []*authz.Decision{
		shadowed, asking,
		allow(model.Membership{Subject: "alice", Actors: []model.Actor{{Subject: "staff"}}}),
		allow(model.Membership{Subject: "alice", Actors: []model.Actor{{Subject: "sa:acme:ci", Account: "uid"}}}),
		{Refusal: model.Refuse(model.NotFound, ""), ForeignTenant: true},
		{Refusal: model.Refuse(model.NotFound, ""), Permission: "tenantry:impersonate"},
	} {
		o.Observe(t.Context(), &authz.Request{Via: "nginx"}, d)
		o.Observe(t.Context(), &authz.Request{Via: "nginx", Probe: true}, d)
	}
	for counter, want := range map[prometheus.Counter]float64{
		o.decisions.WithLabelValues("nginx", "ALLOWED"): 4, o.decisions.WithLabelValues("nginx", "NOT_FOUND"): 2,
		o.shadow.WithLabelValues("DENIED_BY_RULE"): 1, o.shadowSaw: 1, o.foreign: 1, o.impersonations: 1, o.impersonated: 1,
	} {
		if got := testutil.ToFloat64(counter); got != want {
			t.Errorf("%s is %v, want %v", counter.Desc(), got, want)
		}
	}
	if len(o.robots.usage) != 1 || o.robots.usage[robot{"acme", "sa:acme:ci"}] == nil {
		t.Errorf("the robots are %v", o.robots.usage)
	}
}

func TestCallersCannotAddSeries(t *testing.T) {
	registry := prometheus.NewRegistry()
	o := NewObserver(registry, nil, logr.Discard())
	flood := func(from int) int {
		for i := from; i < from+2*maxRobotsOfTenant; i++ {
			text := fmt.Sprint(i)
			o.Observe(t.Context(), &authz.Request{Via: text, Path: text}, allow(model.Membership{Subject: text, Machine: true}))
			o.Observe(t.Context(), &authz.Request{Via: text}, &authz.Decision{Refusal: model.Refuse(model.Code(text), "")})
		}
		n, err := testutil.GatherAndCount(registry)
		if err != nil {
			t.Fatal(err)
		}
		return n
	}
	if before, after := flood(0), flood(1e6); before != after || len(o.robots.usage) != maxRobotsOfTenant {
		t.Errorf("%d series grew to %d, with %d robots", before, after, len(o.robots.usage))
	}
	if problems, err := testutil.GatherAndLint(registry); err != nil || len(problems) > 0 {
		t.Error(problems, err)
	}
}

func TestObservingAllocatesNothing(t *testing.T) {
	o, ctx := NewObserver(prometheus.NewRegistry(), nil, logr.Discard()), t.Context()
	r, d := &authz.Request{Via: "nginx"}, allow(model.Membership{Subject: "sa:acme:ci", Machine: true})
	if got := testing.AllocsPerRun(100, func() { o.Observe(ctx, r, d) }); got != 0 {
		t.Errorf("%v allocations", got)
	}
}

func BenchmarkObserve(b *testing.B) {
	o := NewObserver(prometheus.NewRegistry(), nil, logr.Discard())
	r, d := &authz.Request{Via: "forward-auth"}, allow(model.Membership{Subject: "alice"})
	for b.Loop() {
		o.Observe(b.Context(), r, d)
	}
}

func TestASuddenChangeNamesTheRobot(t *testing.T) {
	const sudden = 3 * warmUp
	// step is a robot with one rate before the sudden minute and another from then on.
	step := func(before, after int) func(int) int {
		return func(minute int) int {
			if minute < sudden {
				return before
			}
			return after
		}
	}
	for name, c := range map[string]struct {
		requests func(minute int) int
		want     string
	}{
		"steady":           {step(100, 100), ""},
		"doubles":          {step(100, 200), ""},
		"small either way": {step(1, surgeFloor-1), ""},
		"hourly job":       {func(minute int) int { return 1000 * max(0, 1-minute%60) }, ""},
		"surges":           {step(20, 200), "surge"},
		"wakes":            {step(0, 100), "surge"},
		"stops":            {step(5, 0), "silence"},
	} {
		var log []string
		r := newRobots(funcr.New(func(_, line string) { log = append(log, line) }, funcr.Options{}))
		for minute := range sudden + 2*silentFor {
			for range c.requests(minute) {
				r.count(robot{"acme", "sa:acme:ci"})
			}
			r.closeMinute()
		}
		if c.want == "" && len(log) > 0 ||
			c.want != "" && (len(log) != 1 || !strings.Contains(log[0], "sa:acme:ci") || testutil.ToFloat64(r.changes.WithLabelValues(c.want)) != 1) {
			t.Errorf("%s: logged %v, want %q", name, log, c.want)
		}
		if c.want == "silence" && len(r.usage)+len(r.ofTenant) > 0 {
			t.Errorf("%s: a robot that has gone is still remembered", name)
		}
	}
}

func TestASpanJoinsTheCallersTraceAndHoldsNoSecret(t *testing.T) {
	received := make(chan []byte, 10)
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		if body, err := io.ReadAll(r.Body); err == nil && r.URL.Path == "/v1/traces" {
			received <- body
		}
	}))
	defer collector.Close()
	traces, err := NewTraces(t.Context(), TraceOptions{Endpoint: collector.URL}, logr.Discard())
	if err != nil {
		t.Fatal(err)
	}
	o := NewObserver(prometheus.NewRegistry(), traces, logr.Discard())
	d := allow(model.Membership{Subject: "private-subject"})
	d.Route, d.Path = &model.Route{Route: spec.Route{Path: "/plans/{id}"}}, "/plans/private-path"
	o.Observe(t.Context(), &authz.Request{ID: "unsampled"}, d)
	o.Observe(t.Context(), &authz.Request{
		ID: "request-1", Token: "private-token", Path: d.Path + "?private-query", TraceParent: "00-" + strings.Repeat("41", 16) + "-" + strings.Repeat("42", 8) + "-01",
	}, d)
	if err := traces.provider.Shutdown(context.Background()); err != nil || len(received) != 1 {
		t.Fatalf("the collector got %d batches: %v", len(received), err)
	}
	body := <-received
	for text, want := range map[string]bool{
		"tenantry.decide": true, "/plans/{id}": true, "request-1": true, "acme": true, strings.Repeat("A", 16): true, strings.Repeat("B", 8): true,
		"private": false, "unsampled": false,
	} {
		if bytes.Contains(body, []byte(text)) != want {
			t.Errorf("that the batch holds %q should be %v", text, want)
		}
	}
}
