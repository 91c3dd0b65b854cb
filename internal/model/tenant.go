package model

import (
	"slices"
	"strings"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

type tenantEntry struct {
	Tenant
	members []*spec.Member // sorted by subject
}

func (s *Snapshot) putTenant(t Tenant) {
	s.removeTenant(t.ID)
	entry := &tenantEntry{Tenant: t, members: make([]*spec.Member, 0, len(t.Spec.Members)+len(t.AddedMembers))}
	// Added members come first, so that the manifest's attributes win when both name one subject.
	for _, list := range [][]spec.Member{t.AddedMembers, t.Spec.Members} {
		for i := range list {
			entry.members = append(entry.members, &list[i])
		}
	}
	slices.SortStableFunc(entry.members, func(a, b *spec.Member) int { return strings.Compare(a.Subject, b.Subject) })
	s.tenants = s.tenants.With(t.ID, entry)
	s.tenantIDs = s.tenantIDs.With(t.Name, t.ID)
}

func (s *Snapshot) removeTenant(id string) {
	old, ok := s.tenants.Get(id)
	if !ok {
		return
	}
	s.tenants = s.tenants.Without(id)
	if holder, _ := s.tenantIDs.Get(old.Name); holder == id {
		s.tenantIDs = s.tenantIDs.Without(old.Name)
	}
}

func (t *tenantEntry) membersNamed(subject string) []*spec.Member {
	from, _ := slices.BinarySearchFunc(t.members, subject, func(m *spec.Member, s string) int { return strings.Compare(m.Subject, s) })
	to := from
	for to < len(t.members) && t.members[to].Subject == subject {
		to++
	}
	return t.members[from:to]
}

// Members lists a tenant's members, from the manifest and from the API, by subject.
func (s *Snapshot) Members(tenantID string) []*spec.Member {
	if entry, ok := s.tenants.Get(tenantID); ok {
		return entry.members
	}
	return nil
}

// MemberCaller stands in for a token of one of a tenant's members, without MFA. With no identity, the subject must
// be listed under one identity at most. It gives nil when there is no such member.
func (s *Snapshot) MemberCaller(tenantID, subject, identity string) *Caller {
	entry, ok := s.tenants.Get(tenantID)
	if !ok {
		return nil
	}
	found, chosen := false, identity
	for _, member := range entry.membersNamed(subject) {
		if identity != "" && member.Identity != "" && member.Identity != identity {
			continue
		}
		if member.Identity != "" {
			if chosen != "" && chosen != member.Identity {
				return nil
			}
			chosen = member.Identity
		}
		found = true
	}
	if !found {
		return nil
	}
	return &Caller{Memberships: []Membership{{TenantID: tenantID, Identity: chosen, Subject: subject, Listed: true}}}
}
