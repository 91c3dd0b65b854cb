package ports_test

import (
	"errors"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthv1 "google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/status"

	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/runtime/server/ports"
)

func serveHealth(t *testing.T, timeout time.Duration) (*health.Server, func() *grpc.ClientConn) {
	service := health.NewServer()
	address := serve(t, ports.GRPC(func(s grpc.ServiceRegistrar) { healthv1.RegisterHealthServer(s, service) }, ports.Options{ReadTimeout: timeout}), 100)
	return service, func() *grpc.ClientConn {
		conn := must(grpc.NewClient("passthrough:///"+address, grpc.WithTransportCredentials(insecure.NewCredentials())))
		t.Cleanup(func() { _ = conn.Close() })
		return conn
	}
}

// checkOfSize gives NotFound if the call was served.
func checkOfSize(t *testing.T, conn *grpc.ClientConn, size int) codes.Code {
	_, err := healthv1.NewHealthClient(conn).Check(t.Context(), &healthv1.HealthCheckRequest{Service: strings.Repeat("a", size)})
	return status.Code(err)
}

func TestACallThatNeverArrivesIsCutOffAndALongAnswerIsNot(t *testing.T) {
	service, dial := serveHealth(t, 2*time.Second)
	patient := dial()
	watch := must(healthv1.NewHealthClient(patient).Watch(t.Context(), &healthv1.HealthCheckRequest{}))
	must(watch.Recv())
	// The server ends this one before the client has sent it all.
	if code := checkOfSize(t, patient, 5<<20); code != codes.ResourceExhausted {
		t.Errorf("a message past the limit: %v", code)
	}

	silent := must(dial().NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true}, healthv1.Health_Check_FullMethodName))
	ended := make(chan error, 1)
	go func() { ended <- silent.RecvMsg(new(healthv1.HealthCheckResponse)) }()
	select {
	case err := <-ended:
		if status.Code(err) != codes.Unavailable {
			t.Errorf("the silent call ended with %v", err)
		}
	case <-time.After(proc.Patience):
		t.Fatal("the silent call was never cut off")
	}

	service.Shutdown()
	if _, err := watch.Recv(); err != nil {
		t.Errorf("the watch, which is older: %v", err)
	}
}

func TestAnsweredCallsGiveTheirBudgetBack(t *testing.T) {
	_, dial := serveHealth(t, time.Hour)
	conn := dial()
	var callers sync.WaitGroup
	for range 8 {
		callers.Go(func() {
			for range 2 * ports.BudgetBytes / (8 << 20) {
				if code := checkOfSize(t, conn, 1<<20); code != codes.NotFound {
					t.Errorf("got %v", code)
				}
			}
		})
	}
	callers.Wait()
}

func TestUnansweredCallsShareABudget(t *testing.T) {
	_, dial := serveHealth(t, time.Hour)
	const size = 3 << 20
	var holders []*grpc.ClientConn
	for range ports.BudgetBytes / size {
		holders = append(holders, dial())
		// A watch is never done, so its request stays in memory.
		watch := must(healthv1.NewHealthClient(holders[len(holders)-1]).Watch(t.Context(), &healthv1.HealthCheckRequest{Service: strings.Repeat("a", size)}))
		must(watch.Recv())
	}
	if large, small := checkOfSize(t, dial(), size), checkOfSize(t, dial(), 1000); large != codes.Unavailable || small != codes.NotFound {
		t.Errorf("with the budget spent, a large call gave %v and a small one %v", large, small)
	}
	must(0, holders[0].Close())
	conn := dial()
	proc.Eventually(t, func() error {
		if code := checkOfSize(t, conn, size); code != codes.NotFound {
			return errors.New("a closed connection's share did not come back: " + code.String())
		}
		return nil
	})
}
