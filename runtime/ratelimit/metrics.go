package ratelimit

import "github.com/prometheus/client_golang/prometheus"

// Collectors are the Store's metrics. Those about Redis exist only when it is configured.
func (s *Store) Collectors() []prometheus.Collector {
	counter := func(name, help string, read func() uint64) prometheus.Collector {
		return prometheus.NewCounterFunc(prometheus.CounterOpts{Name: name, Help: help}, func() float64 { return float64(read()) })
	}
	all := []prometheus.Collector{
		counter("tenantry_ratelimit_blocks_total", "Times that an address was blocked.", s.blocks.Load),
		counter("tenantry_ratelimit_evictions_total", "Buckets forgotten before they had refilled, for lack of room.",
			func() uint64 { return s.addresses.evicted.Load() + s.principals.evicted.Load() }),
	}
	if s.shared == nil {
		return all
	}
	return append(all,
		counter("tenantry_ratelimit_fallbacks_total", "Requests counted on this replica alone because Redis had failed.", s.shared.fallbacks.Load),
		prometheus.NewGaugeFunc(prometheus.GaugeOpts{
			Name: "tenantry_ratelimit_redis_up", Help: "1 while replicas share rate limits through Redis, 0 while each counts alone.",
		}, func() float64 {
			if s.shared.up.Load() {
				return 1
			}
			return 0
		}))
}
