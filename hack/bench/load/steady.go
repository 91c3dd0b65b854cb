package load

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"runtime"
	"runtime/debug"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	steadyConnections = 128
	// patience is how long after its last request is due a steady run may take.
	patience = 2 * time.Minute
)

// sender is a connection, and the number of the request that is in flight on it.
type sender struct {
	*Conn
	sent chan int
}

// Steady sends count requests at a rate, whether or not earlier ones are answered. A latency runs from when its
// request was due, so a stall counts against every request that it holds up.
func Steady(address string, requests [][]byte, rate, count int) (Result, error) {
	// This process's own collections would count as the server's latency.
	runtime.GC()
	defer debug.SetGCPercent(debug.SetGCPercent(-1))
	ctx, fail := context.WithCancelCause(context.Background())
	var reading sync.WaitGroup
	defer reading.Wait()
	defer fail(nil)

	var start time.Time
	due := func(n int) time.Time { return start.Add(time.Duration(n) * time.Second / time.Duration(rate)) }
	result, idle := Result{Answers: count, Latencies: make([]time.Duration, count)}, make(chan sender, steadyConnections)
	for range steadyConnections {
		conn, err := Dial(address)
		if err != nil {
			return Result{}, err
		}
		context.AfterFunc(ctx, func() { _ = conn.Close() })
		s := sender{conn, make(chan int, 1)}
		idle <- s
		reading.Go(func() {
			for {
				answer, _, err := s.answer()
				if err == nil && answer.StatusCode != http.StatusOK {
					err = fmt.Errorf("an answer was %s", answer.Status)
				}
				if err != nil {
					fail(err)
					return
				}
				n := <-s.sent
				result.Latencies[n] = time.Since(due(n))
				idle <- s
			}
		})
	}

	start = time.Now()
	defer time.AfterFunc(time.Until(due(count))+patience, func() { fail(errors.New("the server did not answer every request")) }).Stop()
	// The last turns send nothing: they wait for each connection's last answer.
	for n := range count + steadyConnections {
		sleepUntil(due(min(n, count-1)))
		select {
		case <-ctx.Done():
			return Result{}, context.Cause(ctx)
		case s := <-idle:
			if n >= count {
				continue
			}
			s.sent <- n
			if _, err := s.Write(requests[n%len(requests)]); err != nil {
				fail(err)
			}
		}
	}
	result.Took = time.Since(start)
	return result, nil
}

// sleepUntil goes to the kernel, because an idle Go runtime rounds a short sleep up to a millisecond.
func sleepUntil(when time.Time) {
	for left := time.Until(when); left > 0; left = time.Until(when) {
		timeout := unix.NsecToTimeval(left.Nanoseconds())
		_, _ = unix.Select(0, nil, nil, nil, &timeout) // the loop makes up for an interruption
	}
}
