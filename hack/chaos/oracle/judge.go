package oracle

import (
	"fmt"
	"slices"
	"time"
)

// Ask is a kind of question.
type Ask string

// The kinds of question. Each comes with a token of the question's tenant.
const (
	// Read and Write come from a user whose token has the role that may only read.
	Read  Ask = "read"
	Write Ask = "write"
	// MemberWrite comes from the member, whose token has no role.
	MemberWrite Ask = "member-write"
	// Foreign reads in another tenant.
	Foreign Ask = "foreign"
	// Forged has the signature of another token, and Expired a good one.
	Forged  Ask = "forged"
	Expired Ask = "expired"
	// Once is a Read on a route that accepts each token one time.
	Once Ask = "once"
)

// Asks lists every kind.
var Asks = []Ask{Read, Write, MemberWrite, Foreign, Forged, Expired, Once}

// The outcomes that are not an ordinary refusal's code.
const (
	Allowed     = "allowed"
	Silent      = "no answer"
	Unavailable = "UNAVAILABLE"
	replayed    = "TOKEN_REPLAYED"
)

// Exchange is one question and what came of it.
type Exchange struct {
	ID             string
	Server, Tenant int
	Ask            Ask
	// Token tells the tokens of Once apart.
	Token          string
	Sent, Answered time.Duration
	Outcome        string
	// As is the tenant id that an allow named.
	As string
}

func (e Exchange) String() string {
	return fmt.Sprintf("request %s at %s to server %d (%s by %s): %s",
		e.ID, e.Sent.Round(time.Millisecond), e.Server, e.Ask, Name(e.Tenant), e.Outcome)
}

// Name is the name of a tenant, and the value of its tokens' claim.
func Name(tenant int) string { return fmt.Sprint("t", tenant) }

// ID is the id of a tenant. Some are prefixes of others.
func ID(tenant int) string { return fmt.Sprint("id", tenant) }

func right(ask Ask, state State) string {
	switch {
	case ask == Forged:
		return "TOKEN_INVALID"
	case ask == Expired:
		return "TOKEN_EXPIRED"
	case !state[Present] || state[Disabled]:
		return "TENANT_NOT_MAPPED"
	case ask == Foreign:
		return "NOT_FOUND"
	case state[Suspended]:
		return "TENANT_SUSPENDED"
	case ask == Write, ask == MemberWrite && !state[Promoted]:
		return "INSUFFICIENT_ROLE"
	}
	return Allowed
}

// Verdict describes each exchange that went wrong.
type Verdict struct{ WrongAllows, WrongRefusals, Outages []string }

// Judge holds a run's exchanges against its history.
func (o *Oracle) Judge(exchanges []Exchange) (v Verdict) {
	uses, spent := map[string]int{}, map[string]bool{}
	for _, e := range exchanges {
		if e.Ask == Once {
			uses[e.Token]++
		}
	}
	for _, e := range exchanges {
		var want []string
		for _, state := range o.possible(e) {
			want = append(want, right(e.Ask, state))
			if e.Ask == Forged && state[Disabled] && o.excused(e) {
				// A server without the issuer's keys cannot tell a forgery, and needs none to refuse a disabled identity.
				want = append(want, right(Read, state))
			}
		}
		if e.Ask == Once && slices.Contains(want, Allowed) {
			// Spending a token is the one step that needs Postgres at that very moment.
			if want = append(want, Unavailable); uses[e.Token] > 1 {
				want = append(want, replayed)
			}
		}
		switch isRight := slices.Contains(want, e.Outcome); {
		case e.Outcome == Allowed && !isRight:
			v.WrongAllows = append(v.WrongAllows, fmt.Sprintf("%s, want %v", e, want))
		case e.Outcome == Allowed && e.As != ID(e.Tenant):
			v.WrongAllows = append(v.WrongAllows, fmt.Sprintf("%s, as the tenant %q", e, e.As))
		case e.Outcome == Allowed && e.Ask == Once:
			if spent[e.Token] {
				v.WrongAllows = append(v.WrongAllows, fmt.Sprintf("%s, for the second time", e))
			}
			spent[e.Token] = true
		case isRight:
		case e.Outcome != Silent && e.Outcome != Unavailable:
			v.WrongRefusals = append(v.WrongRefusals, fmt.Sprintf("%s, want %v", e, want))
		case !o.excused(e):
			v.Outages = append(v.Outages, e.String())
		}
	}
	return v
}
