// Package sdk is what a Go service imports to work inside one tenant at a time.
//
// A [Guard] asks an [Authorizer] about each request and puts the [Principal] in its context. Everything else takes
// the tenant from there and fails with [ErrNoTenant] without one: the builders of object keys, bus subjects and
// idempotency keys, the [Job] envelope, and the transactions of package tenantdb.
//
// [Client] asks a Tenantry server, and package inprocess decides from the same model without one. Package grpcauth
// has the interceptors for gRPC.
package sdk
