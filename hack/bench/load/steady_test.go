package load_test

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"tenantry.dev/tenantry/hack/bench/load"
)

func steady(t *testing.T, count int, handler http.HandlerFunc) (load.Result, error) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	return load.Steady(server.Listener.Addr().String(), [][]byte{load.Request("GET", "/", "")}, 1_000_000, count)
}

// All requests are due within a millisecond, and there are more than connections to carry them.
func TestAStallCountsAgainstRequestsThatCouldNotBeSentYet(t *testing.T) {
	const count, stall = 1000, 200 * time.Millisecond
	var seen atomic.Int64
	over := make(chan struct{})
	result, err := steady(t, count, func(http.ResponseWriter, *http.Request) {
		if seen.Add(1) == 1 {
			time.Sleep(stall)
			close(over)
		}
		<-over
	})
	if err != nil || seen.Load() != count {
		t.Fatalf("the server saw %d of %d requests: %v", seen.Load(), count, err)
	}
	if least := slices.Min(result.Latencies); least < stall-time.Millisecond {
		t.Errorf("a request has a latency of %s behind a stall of %s", least, stall)
	}
}

func TestOneRefusalFailsTheRun(t *testing.T) {
	var seen atomic.Int64
	_, err := steady(t, 300, func(w http.ResponseWriter, _ *http.Request) {
		if seen.Add(1) == 300 {
			w.WriteHeader(http.StatusForbidden)
		}
	})
	if err == nil || !strings.Contains(err.Error(), "403") {
		t.Errorf("got %v, want the refusal", err)
	}
}
