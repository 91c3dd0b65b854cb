package oracle

import (
	"fmt"
	"maps"
	"slices"
)

// Record is what the audit log says of one decision.
type Record struct{ RequestID, Outcome, TenantID string }

// Audit describes each way in which the log differs from what happened.
type Audit struct{ Lost, Doubled, Untrue []string }

// CheckDecisions wants one true record for each answer. A request with no answer may have one or none.
func CheckDecisions(exchanges []Exchange, records []Record) (a Audit) {
	byID := make(map[string][]Record, len(records))
	for _, r := range records {
		byID[r.RequestID] = append(byID[r.RequestID], r)
	}
	for _, e := range exchanges {
		found := byID[e.ID]
		delete(byID, e.ID)
		switch {
		case len(found) > 1:
			a.Doubled = append(a.Doubled, fmt.Sprintf("%s has %d records", e, len(found)))
		case len(found) == 0 && e.Outcome != Silent:
			a.Lost = append(a.Lost, e.String())
		case len(found) == 1 && !found[0].describes(e):
			a.Untrue = append(a.Untrue, fmt.Sprintf("%s is recorded as %+v", e, found[0]))
		}
	}
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		a.Untrue = append(a.Untrue, fmt.Sprintf("nobody sent the request of %+v", byID[id][0]))
	}
	return a
}

func (r Record) describes(e Exchange) bool {
	inPlace := r.TenantID == ID(e.Tenant) || r.TenantID == "" && r.Outcome != Allowed
	return inPlace && (r.Outcome == e.Outcome || e.Outcome == Silent)
}

// CheckEvents wants one event in a tenant's chain for each change to it. counts is by the event's name.
func (o *Oracle) CheckEvents(tenant int, counts map[string]int, a *Audit) {
	arrivals, suspensions := o.Flips(tenant, Present), o.Flips(tenant, Suspended)
	once := min(arrivals, 1)
	want := map[string]int{
		"tenant.created": once, "tenant.key_assigned": once, "identity.created": once,
		"tenant.retained": arrivals / 2, "tenant.restored": (arrivals+1)/2 - once,
		"tenant.suspended": (suspensions + 1) / 2, "tenant.resumed": suspensions / 2,
		"tenant.updated": o.Flips(tenant, Promoted), "identity.updated": o.Flips(tenant, Disabled),
	}
	for event := range counts {
		want[event] += 0 // an event that no change explains is one too many
	}
	for _, event := range slices.Sorted(maps.Keys(want)) {
		text := fmt.Sprintf("%s has %d events %s, want %d", Name(tenant), counts[event], event, want[event])
		if counts[event] < want[event] {
			a.Lost = append(a.Lost, text)
		} else if counts[event] > want[event] {
			a.Doubled = append(a.Doubled, text)
		}
	}
}
