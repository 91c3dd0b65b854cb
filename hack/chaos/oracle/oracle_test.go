package oracle

import (
	"maps"
	"testing"
	"time"
)

// history has tenant 1 arrive by 10, its suspension asked for at 20 and in force at 30, and server 0 down from 40 to 50.
func history() *Oracle {
	o, now := New(), time.Duration(0)
	o.Now = func() time.Duration { return now }
	during := func(from, until time.Duration, begin func() func()) {
		now = from
		end := begin()
		now = until
		end()
	}
	during(5, 10, func() func() { return o.Flip(1, Present) })
	during(20, 30, func() func() { return o.Flip(1, Suspended) })
	during(38, 50, func() func() { return o.Excuse(0, 2) })
	return o
}

func at(sent time.Duration, ask Ask, outcome string) Exchange {
	return Exchange{ID: "r", Tenant: 1, Ask: ask, Sent: sent, Answered: sent + 1, Outcome: outcome, As: ID(1)}
}

func (e Exchange) with(edit func(*Exchange)) Exchange {
	edit(&e)
	return e
}

func TestJudge(t *testing.T) {
	right, wrongAllow, wrongRefusal, outage := [3]int{}, [3]int{1, 0, 0}, [3]int{0, 1, 0}, [3]int{0, 0, 1}
	for name, c := range map[string]struct {
		want      [3]int
		exchanges []Exchange
	}{
		"an allow":                          {right, []Exchange{at(12, Read, Allowed)}},
		"either answer during a change":     {right, []Exchange{at(25, Read, Allowed), at(25, Read, "TENANT_SUSPENDED")}},
		"a slow answer from before it":      {right, []Exchange{at(15, Read, Allowed).with(func(e *Exchange) { e.Answered = 35 })}},
		"an allow before the tenant exists": {wrongAllow, []Exchange{at(1, Read, Allowed)}},
		"an allow for an unknown tenant":    {wrongAllow, []Exchange{at(12, Read, Allowed).with(func(e *Exchange) { e.Tenant, e.As = 2, ID(2) })}},
		"a stale allow":                     {wrongAllow, []Exchange{at(30, Read, Allowed)}},
		"a stale allow in an outage":        {wrongAllow, []Exchange{at(45, Read, Allowed)}},
		"an allow without the role":         {wrongAllow, []Exchange{at(12, Write, Allowed)}},
		"an allow without the promotion":    {wrongAllow, []Exchange{at(12, MemberWrite, Allowed)}},
		"an allow across tenants":           {wrongAllow, []Exchange{at(25, Foreign, Allowed)}},
		"an allow for a forged token":       {wrongAllow, []Exchange{at(12, Forged, Allowed)}},
		"an allow for an expired token":     {wrongAllow, []Exchange{at(12, Expired, Allowed)}},
		"an allow as another tenant":        {wrongAllow, []Exchange{at(12, Read, Allowed).with(func(e *Exchange) { e.As = ID(10) })}},
		"a token spent once":                {right, []Exchange{at(12, Once, replayed), at(12, Once, Allowed)}},
		"a token spent twice":               {wrongAllow, []Exchange{at(12, Once, Allowed), at(14, Once, Allowed)}},
		"a new token called spent":          {wrongRefusal, []Exchange{at(12, Once, replayed)}},
		"a refusal before its cause":        {wrongRefusal, []Exchange{at(12, Read, "TENANT_SUSPENDED")}},
		"an excused outage":                 {right, []Exchange{at(45, Read, Silent), at(45, Read, Unavailable)}},
		"an outage too early":               {outage, []Exchange{at(38, Read, Unavailable)}},
		"an outage too late":                {outage, []Exchange{at(51, Read, Silent)}},
		"an outage of the other server":     {outage, []Exchange{at(45, Read, Silent).with(func(e *Exchange) { e.Server = 1 })}},
	} {
		v := history().Judge(c.exchanges)
		if got := [3]int{len(v.WrongAllows), len(v.WrongRefusals), len(v.Outages)}; got != c.want {
			t.Errorf("%s: got %+v, want the counts %v", name, v, c.want)
		}
	}
}

func TestOnlyAServerInAnOutageMayTakeAForgeryForADisabledIdentity(t *testing.T) {
	o := history()
	during, after := []Exchange{at(45, Forged, "TENANT_NOT_MAPPED")}, []Exchange{at(55, Forged, "TENANT_NOT_MAPPED")}
	enabled := o.Judge(during)
	o.Now = func() time.Duration { return 35 }
	o.Flip(1, Disabled)()
	if got := [3]int{len(enabled.WrongRefusals), len(o.Judge(during).WrongRefusals), len(o.Judge(after).WrongRefusals)}; got != [3]int{1, 0, 1} {
		t.Errorf("wrong refusals while enabled, disabled, and after the outage: %v", got)
	}
}

func counts(a Audit) [3]int { return [3]int{len(a.Lost), len(a.Doubled), len(a.Untrue)} }

func TestCheckDecisions(t *testing.T) {
	right, lost, doubled, untrue := [3]int{}, [3]int{1, 0, 0}, [3]int{0, 1, 0}, [3]int{0, 0, 1}
	good := Record{"r", Allowed, ID(1)}
	for name, c := range map[string]struct {
		want    [3]int
		outcome string
		records []Record
	}{
		"one record":                  {right, Allowed, []Record{good}},
		"no answer and no record":     {right, Silent, nil},
		"no answer and a record":      {right, Silent, []Record{good}},
		"a lost allow":                {lost, Allowed, nil},
		"a lost refusal":              {lost, Unavailable, nil},
		"a doubled record":            {doubled, Allowed, []Record{good, good}},
		"no answer and two records":   {doubled, Silent, []Record{good, good}},
		"another outcome":             {untrue, "NOT_FOUND", []Record{good}},
		"another tenant's chain":      {untrue, "NOT_FOUND", []Record{{"r", "NOT_FOUND", ID(2)}}},
		"an allow in no tenant":       {untrue, Allowed, []Record{{"r", Allowed, ""}}},
		"a record that nobody caused": {untrue, Allowed, []Record{good, {"other", Allowed, ID(1)}}},
	} {
		if a := CheckDecisions([]Exchange{at(12, Read, c.outcome)}, c.records); counts(a) != c.want {
			t.Errorf("%s: got %+v, want the counts %v", name, a, c.want)
		}
	}
}

func TestCheckEvents(t *testing.T) {
	for _, c := range []struct {
		edit map[string]int
		want [3]int
	}{
		{nil, [3]int{}},
		{map[string]int{"tenant.suspended": 0}, [3]int{1, 0, 0}},
		{map[string]int{"tenant.key_assigned": 2}, [3]int{0, 1, 0}},
		{map[string]int{"tenant.orphaned": 1}, [3]int{0, 1, 0}},
	} {
		events := map[string]int{"tenant.created": 1, "tenant.key_assigned": 1, "identity.created": 1, "tenant.suspended": 1}
		maps.Copy(events, c.edit)
		var a Audit
		if history().CheckEvents(1, events, &a); counts(a) != c.want {
			t.Errorf("with %v: got %+v, want the counts %v", c.edit, a, c.want)
		}
	}
}
