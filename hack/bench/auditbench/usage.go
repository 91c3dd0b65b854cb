package auditbench

import (
	"context"
	"fmt"
	"os"
	"runtime/metrics"
	"strconv"
	"strings"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
)

// cpuTime is the processor time so far of this process and of the pool's backends, which are on this machine.
func cpuTime(ctx context.Context, pool *pgxpool.Pool) time.Duration {
	total := processTime(os.Getpid())
	for _, conn := range pool.AcquireAllIdle(ctx) {
		total += processTime(int(conn.Conn().PgConn().PID()))
		conn.Release()
	}
	return total
}

func processTime(pid int) (total time.Duration) {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return 0
	}
	// User and system time are the 12th and 13th fields after the name, in hundredths of a second.
	for _, field := range strings.Fields(string(stat[strings.LastIndexByte(string(stat), ')')+1:]))[11:13] {
		ticks, _ := strconv.Atoi(field)
		total += time.Duration(ticks) * 10 * time.Millisecond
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
