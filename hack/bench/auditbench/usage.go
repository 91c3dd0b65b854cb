package auditbench

import (
	"context"
	"os"
	"runtime/metrics"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/hack/bench/usage"
)

// cpuTime is the processor time so far of this process and of the pool's backends, which are on this machine.
func cpuTime(ctx context.Context, pool *pgxpool.Pool) time.Duration {
	total := usage.CPU(os.Getpid())
	for _, conn := range pool.AcquireAllIdle(ctx) {
		total += usage.CPU(int(conn.Conn().PgConn().PID()))
		conn.Release()
	}
	return total
}

// peakHeap watches the heap that survives collection until ctx ends.
func peakHeap(ctx context.Context) (peak uint64) {
	sample := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	for {
		metrics.Read(sample)
		peak = max(peak, sample[0].Value.Uint64())
		select {
		case <-ctx.Done():
			return peak
		case <-time.After(50 * time.Millisecond):
		}
	}
}
