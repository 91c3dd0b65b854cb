package ratelimit

import (
	"fmt"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authz"
)

var (
	exports   = &model.Limit{ID: "p/exports", Per: spec.PerTenant, Requests: 5, Burst: 5, Window: time.Hour}
	anonymous = &model.Limit{ID: "p/anonymous", Per: spec.PerIP, Requests: 2, Burst: 2, Window: time.Hour}
	acme      = authz.LimitKey{TenantID: "acme"}
	ip        = netip.MustParseAddr
)

// passes counts how many of n requests at one moment get through.
func passes(t *testing.T, l *Limiter, limit *model.Limit, who authz.LimitKey, now time.Time, n int) (passed int) {
	for range n {
		if l.Take(t.Context(), limit, who, false, now).RetryAfter == 0 {
			passed++
		}
	}
	return passed
}

func TestABucketDrainsAndRefills(t *testing.T) {
	l, start := NewStore(64, nil).Limiter(Blocking{}), time.Now()
	limit := &model.Limit{ID: "p/l", Per: spec.PerTenant, Requests: 1, Burst: 2, Window: 10 * time.Second}
	const s = time.Second
	for _, step := range []struct {
		at   time.Duration
		want authz.Quota
	}{
		{0, authz.Quota{Limit: 2, Remaining: 1, Reset: 10 * s}},
		{0, authz.Quota{Limit: 2, Remaining: 0, Reset: 20 * s}},
		{0, authz.Quota{Limit: 2, Reset: 20 * s, RetryAfter: 10 * s}},
		{9 * s, authz.Quota{Limit: 2, Reset: 11 * s, RetryAfter: s}}, // refusals cost nothing
		{10 * s, authz.Quota{Limit: 2, Remaining: 0, Reset: 20 * s}},
		{time.Hour, authz.Quota{Limit: 2, Remaining: 1, Reset: 10 * s}}, // idling saves up no more than the burst
	} {
		if got := l.Take(t.Context(), limit, acme, false, start.Add(step.at)); got != step.want {
			t.Errorf("at %s: got %+v, want %+v", step.at, got, step.want)
		}
	}
}

func TestExtremeRatesDoNotOverflow(t *testing.T) {
	l, now := NewStore(64, nil).Limiter(Blocking{}), time.Now()
	for _, limit := range []model.Limit{
		{Requests: 1, Burst: 1<<31 - 1, Window: 24 * time.Hour}, {Requests: 1<<31 - 1, Window: time.Nanosecond}, {Requests: 3, Window: time.Second},
	} {
		if got := passes(t, l, &limit, acme, now, 3); got != 3 {
			t.Errorf("%+v let %d of 3 through", limit, got)
		}
	}
}

func TestBucketsAreApart(t *testing.T) {
	l, now := NewStore(1024, nil).Limiter(Blocking{}), time.Now()
	for _, who := range []authz.LimitKey{
		acme, {TenantID: "globex"}, {TenantID: "acme", Subject: "alice"}, {TenantID: "globex", Subject: "alice"},
		{TenantID: "acme", Identity: "okta", Subject: "alice"}, {TenantID: "acmea", Subject: "lice"}, {Subject: "alice"},
	} {
		if got := passes(t, l, exports, who, now, 9); got != 5 {
			t.Errorf("%+v: %d passed", who, got)
		}
	}
	edited := *exports
	edited.Window = time.Second
	if got := passes(t, l, &edited, acme, now, 9); got != 5 {
		t.Errorf("%d passed an edited limit", got)
	}
}

func TestWhatCountsAsOneAddress(t *testing.T) {
	l, now := NewStore(1024, nil).Limiter(Blocking{}), time.Now()
	for _, c := range []struct {
		ip   netip.Addr
		want int
	}{
		{ip("192.0.2.1"), 2}, {ip("::ffff:192.0.2.1"), 0}, {ip("192.0.2.2"), 2},
		{ip("2001:db8::1"), 2}, {ip("2001:db8::ffff:2"), 0}, {ip("2001:db8:0:1::1"), 2}, {netip.Addr{}, 3},
	} {
		if got := passes(t, l, anonymous, authz.LimitKey{IP: c.ip}, now, 3); got != c.want {
			t.Errorf("%s: %d passed, want %d", c.ip, got, c.want)
		}
	}
}

func TestAnAddressThatKeepsTryingIsBlocked(t *testing.T) {
	l, now := NewStore(1024, nil).Limiter(Blocking{After: 3, Within: time.Minute, For: 5 * time.Minute}), time.Now()
	noisy, watched := authz.LimitKey{IP: ip("192.0.2.1")}, authz.LimitKey{IP: ip("192.0.2.2")}
	passes(t, l, anonymous, noisy, now, 2+2)
	if got := l.Blocked(noisy.IP, now); got != 0 {
		t.Fatalf("blocked for %s after two refusals", got)
	}
	passes(t, l, anonymous, noisy, now, 1)
	for range 20 {
		l.Take(t.Context(), anonymous, watched, true, now)
		l.Take(t.Context(), exports, authz.LimitKey{TenantID: "acme", IP: watched.IP}, false, now)
	}
	if got := l.Blocked(noisy.IP, now.Add(time.Minute)); got != 4*time.Minute {
		t.Errorf("a minute later, blocked for %s", got)
	}
	if got := l.Blocked(watched.IP, now); got != 0 {
		t.Errorf("a shadow limit or a tenant's limit blocked an address for %s", got)
	}
	if got := l.Blocked(noisy.IP, now.Add(5*time.Minute)); got != 0 {
		t.Errorf("still blocked for %s", got)
	}
}

func TestAFloodOfAddressesFreesNobody(t *testing.T) {
	store, now := NewStore(64, nil), time.Now()
	l := store.Limiter(Blocking{})
	slow := &model.Limit{ID: "p/slow", Per: spec.PerIP, Requests: 1, Window: 24 * time.Hour}
	noisy := authz.LimitKey{IP: ip("192.0.2.1")}
	passes(t, l, exports, acme, now, 5)
	passes(t, l, anonymous, noisy, now, 2)
	flood := func(limit *model.Limit) {
		for next, i := ip("10.0.0.0"), 0; i < 10_000; next, i = next.Next(), i+1 {
			passes(t, l, limit, authz.LimitKey{IP: next}, now, 1)
		}
	}
	if flood(anonymous); passes(t, l, anonymous, noisy, now, 1) != 0 {
		t.Error("an empty bucket was forgotten before fuller ones")
	}
	if flood(slow); passes(t, l, exports, acme, now, 1) != 0 {
		t.Error("addresses pushed out a tenant's bucket")
	}
	if store.addresses.evicted.Load() == 0 {
		t.Error("no eviction was counted")
	}
}

func TestConcurrentRequestsGetExactlyTheBurst(t *testing.T) {
	l, now := NewStore(64, nil).Limiter(Blocking{}), time.Now()
	limit := &model.Limit{ID: "p/l", Requests: 1000, Window: time.Hour}
	var passed atomic.Int64
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() { passed.Add(int64(passes(t, l, limit, acme, now, 500))) })
	}
	if wg.Wait(); passed.Load() != 1000 {
		t.Errorf("%d passed", passed.Load())
	}
}

func TestTheHotPathAllocatesNothing(t *testing.T) {
	l, now, ctx := NewStore(1024, nil).Limiter(DefaultBlocking()), time.Now(), t.Context()
	who := authz.LimitKey{TenantID: fmt.Sprint("tenant-", 1), Subject: fmt.Sprint("subject-", 1)}
	address := authz.LimitKey{IP: ip("192.0.2.1")}
	if got := testing.AllocsPerRun(200, func() {
		l.Blocked(address.IP, now)
		l.Take(ctx, exports, who, false, now)
		l.Take(ctx, anonymous, address, false, now)
	}); got != 0 {
		t.Errorf("%v allocations", got)
	}
}

func BenchmarkTake(b *testing.B) {
	l, now := NewStore(DefaultBuckets, nil).Limiter(DefaultBlocking()), time.Now()
	limit := &model.Limit{ID: "tenantry-system/dispatch/all", Requests: 1e6, Window: time.Second}
	who := authz.LimitKey{TenantID: "5d1c0a7e-3b52-4c19-9f60-8a2e41d7b903"}
	b.ReportAllocs()
	for b.Loop() {
		now = now.Add(time.Millisecond)
		l.Take(b.Context(), limit, who, false, now)
	}
}
