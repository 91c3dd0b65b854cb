package model

import "slices"

var accountGone = Refuse(TokenRevoked, "The service account is disabled or deleted.")

// revocation says why a membership no longer counts, if it does not.
func (s *Snapshot) revocation(c *Caller, m *Membership) Refusal {
	if s.revocations.Len() == 0 || m.Listed {
		return Refusal{}
	}
	revoked := func(kind RevocationKind, scope, value string) bool {
		for _, scope := range [...]string{scope, ""} {
			if before, ok := s.revocations.Get(RevocationKey{kind, scope, value}); ok && value != "" &&
				(kind == RevokedToken || !c.IssuedAt.After(before)) {
				return true
			}
		}
		return false
	}
	switch {
	case revoked(RevokedToken, c.Issuer, c.TokenID):
		return Refuse(TokenRevoked, "The token was revoked.")
	case slices.ContainsFunc(c.Lineage, func(t TokenRef) bool { return revoked(RevokedToken, t.Issuer, t.ID) }):
		return Refuse(TokenRevoked, "The token, or one that it was made from, was revoked.")
	case revoked(RevokedSubject, m.TenantID, m.Subject):
		return Refuse(TokenRevoked, "The subject's tokens were revoked. Get a new one.")
	case slices.ContainsFunc(m.Actors, func(a Actor) bool { return revoked(RevokedSubject, m.TenantID, a.Subject) }):
		return Refuse(TokenRevoked, "The actor's tokens were revoked.")
	case revoked(RevokedIdentity, "", m.Identity):
		return Refuse(TokenRevoked, "The identity's tokens were revoked. Get a new one.")
	}
	return Refusal{}
}
