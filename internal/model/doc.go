// Package model is the pure heart of Tenantry: permissions, roles, routes and conditions, the checks that a
// manifest must pass, and the immutable Snapshot that they compile into. It does no I/O.
//
// Everything that a Snapshot hands out is shared between goroutines and must not be changed.
package model
