package model

import (
	"time"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

type policyIndex struct{}

func (x policyIndex) apply([]Policy, []string) policyIndex { return x }

// Standing is what a caller is in one snapshot.
type Standing struct {
	// Principals has one item for each tenant that exists and in which the caller is not revoked, by tenant name.
	Principals []*Principal
	// Platform is set for a platform principal.
	Platform *Principal
	// Refusal is set when the caller has no principal at all.
	Refusal Refusal
}

// Principal is a caller within one tenant, or on the platform, with its permissions resolved.
type Principal struct {
	*Membership
	// Tenant is nil for a platform principal.
	Tenant *Tenant
	// Roles are those that count, from the token and the member list, as their policies spell them.
	Roles []string
	// Projects are the principal's own, from the token and the member list.
	Projects   []string
	Attributes map[string]string
	// RolesHeader and ActorHeader are ready for X-Tenantry-Roles and X-Tenantry-Actor.
	RolesHeader, ActorHeader string
}

// Route is a compiled route.
type Route struct {
	spec.Route
	// Policy is namespace/name.
	Policy string
}

// Limit is a compiled rate limit.
type Limit struct {
	// ID is policy/name: the same in every snapshot and on every replica.
	ID              string
	Name            string
	Per             spec.Per
	Requests, Burst int
	Window          time.Duration
}
