package main

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/hack/bench/load"
	"tenantry.dev/tenantry/hack/bench/usage"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/internal/store"
)

const (
	fewTenants = 10
	// noise is how much two medians of the same thing may differ.
	noise = 1.1
)

// scale runs a server with a small model beside one with a large model. The same tokens, of ten tenants, go to both.
func (b *bench) scale() error {
	few, err := b.startServer("few", fewTenants)
	if err != nil {
		return err
	}
	defer few.close()
	many, err := b.startServer("many", b.manyTenants)
	if err != nil {
		return err
	}
	defer many.close()
	calls := b.calls(b.tenants, fewTenants)
	if err := warm(calls, &few.contender, &many.contender); err != nil {
		return err
	}
	all, err := b.race("scale", b.looping(calls), &few.contender, &many.contender)
	if err != nil {
		return err
	}
	share, megabytes := 100*all[1].rate()/all[0].rate(), float64(usage.PeakMemory(many.PID()))/1e6
	b.judge(fmt.Sprintf("%s tenants and %s members, against %d tenants", count(b.manyTenants), count(b.manyTenants*membersEach), fewTenants),
		fmt.Sprintf("%.1f%%: %s/s against %s/s", share, count(all[1].rate()), count(all[0].rate())), "90%", share >= 90)
	b.judge("its peak resident memory, under load", fmt.Sprintf("%.0f MB, against %.0f MB", megabytes, float64(usage.PeakMemory(few.PID()))/1e6),
		"under 300 MB", megabytes > 0 && megabytes < 300)
	b.judge("its start, to ready", fmt.Sprintf("%s, against %s", span(many.readyIn), span(few.readyIn)), "3 s", many.readyIn <= 3*time.Second)
	return b.propagation(few, many)
}

func (b *bench) propagation(few, many *server) error {
	var took [2][]time.Duration
	var conns [2]*load.Conn
	servers := [2]*server{few, many}
	for i, s := range servers {
		conn, err := load.Dial(s.address)
		if err != nil {
			return err
		}
		defer func() { _ = conn.Close() }()
		conns[i] = conn
	}
	request := forwardAuth(call{b.token(0, "newcomer"), "GET", planPath(0)})
	b.awaitQuiet()
	for n := range b.changes {
		for i, s := range servers {
			one, err := timeChange(s, conns[i], request, n%2 == 0)
			if err != nil {
				return err
			}
			took[i] = append(took[i], one)
		}
	}
	small, large, p99 := load.Quantile(took[0], 0.5), load.Quantile(took[1], 0.5), load.Quantile(took[1], 0.99)
	b.judge("a change, from its commit to decisions, at that size", "p99 "+span(p99), "under 100 ms", p99 < 100*time.Millisecond)
	b.judge(fmt.Sprintf("the same against %d tenants", fewTenants), fmt.Sprintf("p50 %s, against %s", span(large), span(small)),
		"no dearer, within 10% for noise", float64(large) <= noise*float64(small))
	return nil
}

// timeChange adds or removes a member, and asks until the answer to the member's request has changed.
func timeChange(s *server, conn *load.Conn, request []byte, add bool) (time.Duration, error) {
	ctx, want := context.Background(), http.StatusForbidden
	var began time.Time
	if _, err := store.Write(ctx, s.pool, func(tx *store.Tx) (err error) {
		// The server may hear of the commit before we do, so the clock starts just ahead of it.
		defer func() { began = time.Now() }()
		if !add {
			return tx.RemoveMember(ctx, tenantID(0), "newcomer", "")
		}
		want = http.StatusOK
		_, err = tx.PutMember(ctx, tenantID(0), spec.Member{Subject: "newcomer", Roles: []string{"viewer"}})
		return err
	}); err != nil {
		return 0, err
	}
	for time.Since(began) < proc.Patience {
		if answer, _, err := conn.Ask(request); err != nil || answer.StatusCode == want {
			return time.Since(began), err
		}
	}
	return 0, fmt.Errorf("%s did not follow a change in %s", s.name, proc.Patience)
}
