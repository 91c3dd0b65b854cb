package ratelimit

import (
	"context"
	"net/netip"
	"time"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authz"
)

// DefaultBlocking shuts out an address that is refused 50 times in quick succession.
func DefaultBlocking() Blocking {
	return Blocking{After: 50, Within: time.Minute, For: 5 * time.Minute}
}

// Limiter counts the limits of RolePolicies for the engine. Without Redis it allocates nothing.
type Limiter struct{ blocker }

// Limiter returns a Limiter for which each refusal by an enforced limit per IP is a strike.
func (s *Store) Limiter(b Blocking) *Limiter { return &Limiter{newBlocker(s, "decisions", b)} }

// Blocked implements authz.Limiter. It runs before every request, so it never asks Redis: a replica
// learns of a shared block with the address's next strike.
func (l *Limiter) Blocked(ip netip.Addr, now time.Time) time.Duration {
	at := l.store.since(now)
	if !ip.IsValid() || at >= time.Duration(l.store.blockedUntil.Load()) {
		return 0
	}
	check := [1]charge{l.check(ip)}
	l.store.takeLocal(check[:], at)
	return check[0].debt
}

// Take implements authz.Limiter.
func (l *Limiter) Take(_ context.Context, limit *model.Limit, who authz.LimitKey, shadow bool, now time.Time) authz.Quota {
	if limit.Per == spec.PerIP && !who.IP.IsValid() {
		return authz.Quota{} // counting all unknown addresses as one would let anyone shut out everyone
	}
	at := l.store.since(now)
	charges := [1]charge{chargeFor(limit, who)}
	refused := l.store.take(charges[:], at) >= 0
	if refused && limit.Per == spec.PerIP && !shadow {
		l.strike(who.IP, at)
	}
	return charges[0].quota(refused)
}

// Refund gives back the token that Take drew, for a request that a later limit refused.
func (l *Limiter) Refund(_ context.Context, limit *model.Limit, who authz.LimitKey, _ time.Time) {
	l.store.refund(chargeFor(limit, who))
}

func chargeFor(limit *model.Limit, who authz.LimitKey) charge {
	return charge{key: key{
		limit: limit.ID, tenant: who.TenantID, identity: who.Identity, subject: who.Subject, network: network(who.IP),
		rate: newRate(int64(limit.Requests), limit.Window, int64(limit.Burst)),
	}}
}

func (c *charge) quota(refused bool) authz.Quota {
	q := authz.Quota{Limit: int(c.rate.burst), Remaining: int(c.rate.remaining(c.debt)), Reset: c.debt}
	if refused {
		q.RetryAfter = c.rate.wait(c.debt)
	}
	return q
}
