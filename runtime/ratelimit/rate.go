package ratelimit

import (
	"net/netip"
	"time"
)

// maxDebt keeps the arithmetic on any rate far from overflow, here and in Redis's floating point.
const maxDebt = 10 * 365 * 24 * time.Hour

// rate is a bucket's shape: it holds burst tokens and gains one each interval.
type rate struct {
	interval time.Duration
	burst    int64
}

// newRate works in whole microseconds, as Redis does, which caps one bucket at a million requests a second.
func newRate(requests int64, window time.Duration, burst int64) rate {
	requests = max(1, requests)
	if burst <= 0 {
		burst = requests
	}
	interval := min(max(time.Microsecond, (window/time.Duration(requests)).Truncate(time.Microsecond)), maxDebt)
	return rate{interval: interval, burst: min(burst, int64(maxDebt/interval))}
}

// wait is how long a bucket with this debt needs until it holds a token.
func (r rate) wait(debt time.Duration) time.Duration {
	return max(0, debt-r.interval*time.Duration(r.burst-1))
}

// remaining is how many whole tokens a bucket with this debt holds.
func (r rate) remaining(debt time.Duration) int64 {
	return max(0, r.burst-int64((debt+r.interval-1)/r.interval))
}

// network is what counts as one address. An IPv6 customer is handed a whole /64.
func network(ip netip.Addr) [16]byte {
	bytes := ip.As16()
	if ip.Unmap().Is6() {
		clear(bytes[8:])
	}
	return bytes
}
