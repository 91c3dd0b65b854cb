package load

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"
	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
)

// Checks is Loop for Envoy's ext_authz, over one connection as from one of Envoy's workers.
func Checks(address string, checks []*authv3.CheckRequest, duration time.Duration) (Result, error) {
	conn, err := grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials()), grpc.WithNoProxy())
	if err != nil {
		return Result{}, err
	}
	defer func() { _ = conn.Close() }()
	client, start := authv3.NewAuthorizationClient(conn), time.Now()
	var sent atomic.Int64
	group, ctx := errgroup.WithContext(context.Background())
	for range Connections {
		group.Go(func() error {
			for time.Since(start) < duration {
				answer, err := client.Check(ctx, checks[int(sent.Add(1))%len(checks)])
				if err != nil {
					return err
				} else if answer.GetOkResponse() == nil {
					return fmt.Errorf("a check was refused: %s", answer.GetStatus().GetMessage())
				}
			}
			return nil
		})
	}
	err = group.Wait()
	return Result{Answers: int(sent.Load()), Took: time.Since(start)}, err
}
