package main

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"tenantry.dev/tenantry/sdk"
	"tenantry.dev/tenantry/sdk/grpcauth"
)

const countMethod = "/dispatch.Plans/Count"

// newGRPC serves one method, which counts the caller's plans.
func newGRPC(guard sdk.Guard, plans *plans) *grpc.Server {
	interceptors := grpcauth.Guard{Guard: guard, Permissions: map[string]string{countMethod: "plan:read"}}
	server := grpc.NewServer(grpc.UnaryInterceptor(interceptors.Unary), grpc.StreamInterceptor(interceptors.Stream))
	count := func(ctx context.Context, _ any) (any, error) {
		found, err := plans.list(ctx)
		return wrapperspb.Int64(int64(len(found))), grpcauth.Error(ctx, err)
	}
	// This is what protoc would generate.
	server.RegisterService(&grpc.ServiceDesc{ServiceName: "dispatch.Plans", Methods: []grpc.MethodDesc{{
		MethodName: "Count",
		Handler: func(_ any, ctx context.Context, decode func(any) error, intercept grpc.UnaryServerInterceptor) (any, error) {
			in := new(emptypb.Empty)
			if err := decode(in); err != nil {
				return nil, err
			}
			return intercept(ctx, in, &grpc.UnaryServerInfo{FullMethod: countMethod}, count)
		},
	}}}, nil)
	return server
}
