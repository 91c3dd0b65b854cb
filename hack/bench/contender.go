package main

import (
	"fmt"
	"net/http"
	"time"

	"tenantry.dev/tenantry/hack/bench/load"
	"tenantry.dev/tenantry/hack/bench/usage"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// contender is a running server whose speed is measured.
type contender struct {
	*proc.Process
	name, address string
	// encode puts a call in the server's own protocol.
	encode func(call) []byte
	// tenantry is set for Tenantry's own server.
	tenantry *server
}

func (c *contender) requests(calls []call) [][]byte {
	requests := make([][]byte, len(calls))
	for i, call := range calls {
		requests[i] = c.encode(call)
	}
	return requests
}

// prove shows that a contender makes each check, so that none is fast by skipping one.
func (b *bench) prove(c *contender) error {
	conn, err := load.Dial(c.address)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	with := func(claim string, value any) string {
		return b.issuer.Mint(issuer.Claims{"tid": directory(0), "roles": []string{"viewer"}, claim: value})
	}
	good, other := with("sub", "ann"), with("sub", "bob")
	for what, try := range map[string]call{
		"":                   {good, "GET", planPath(0)},
		"a wrong signature":  {good[:len(good)-100] + other[len(other)-100:], "GET", planPath(0)},
		"an expired token":   {with("exp", time.Now().Add(-time.Hour).Unix()), "GET", planPath(0)},
		"another issuer":     {with("iss", b.issuer.URL+"/other"), "GET", planPath(0)},
		"another audience":   {with("aud", "api://other"), "GET", planPath(0)},
		"an unknown tenant":  {with("tid", "unknown"), "GET", planPath(0)},
		"another's path":     {good, "GET", planPath(1)},
		"a role that is low": {good, "POST", planPath(0)},
	} {
		answer, body, err := conn.Ask(c.encode(try))
		switch {
		case err != nil:
			return err
		case what == "" && answer.StatusCode != http.StatusOK:
			return fmt.Errorf("%s refuses a good request: %s %s", c.name, answer.Status, body)
		case what == "" && c.tenantry != nil && len(answer.Header.Get("X-Tenantry-Context")) < 2:
			return fmt.Errorf("%s seals no context", c.name)
		case what != "" && answer.StatusCode/100 != 4:
			return fmt.Errorf("%s answers %s to %s", c.name, answer.Status, what)
		}
	}
	return nil
}

// turn is one contender's time under load.
type turn struct {
	load.Result
	// The CPU times are for each answer. lag runs from the last answer until its record was in Postgres.
	cpu, postgresCPU, lag time.Duration
}

// turns are a contender's rounds.
type turns []turn

func median[T ~int64 | ~float64](ts turns, of func(turn) T) T {
	values := make([]T, len(ts))
	for i, t := range ts {
		values[i] = of(t)
	}
	return load.Quantile(values, 0.5)
}

func (ts turns) rate() float64 { return median(ts, turn.Rate) }

func (ts turns) String() string {
	text := fmt.Sprintf("%s/s; %s of CPU each", count(ts.rate()), span(median(ts, func(t turn) time.Duration { return t.cpu })))
	if inPostgres := median(ts, func(t turn) time.Duration { return t.postgresCPU }); inPostgres > 0 {
		text += fmt.Sprintf(", and %s in Postgres", span(inPostgres))
	}
	return text
}

// race gives the contenders turns in rotation, so that a change in the machine's speed falls on all alike.
func (b *bench) race(measure string, send func(c *contender, round int) (load.Result, error), contenders ...*contender) ([]turns, error) {
	all := make([]turns, len(contenders))
	for round := range b.rounds {
		for i, c := range contenders {
			b.awaitQuiet()
			if c.tenantry != nil && b.profiles != "" && round == 0 {
				go b.profile(c.tenantry, measure+"-"+c.name)
			}
			t, err := c.take(func() (load.Result, error) { return send(c, round) })
			if err != nil {
				return nil, fmt.Errorf("%s: %w", c.name, err)
			}
			progress("  round %d, %s: %s", round+1, c.name, turns{t})
			all[i] = append(all[i], t)
		}
	}
	return all, nil
}

func (c *contender) take(send func() (load.Result, error)) (t turn, err error) {
	before := usage.CPU(c.PID())
	if c.tenantry != nil {
		t, err = c.tenantry.audited(send)
	} else {
		t.Result, err = send()
	}
	t.cpu = (usage.CPU(c.PID()) - before) / time.Duration(max(t.Answers, 1))
	return t, err
}

// awaitQuiet keeps a vacuum or a checkpoint, which Tenantry's records cause, out of the next contender's turn.
func (b *bench) awaitQuiet() {
	for range 50 {
		before := usage.FamilyCPU(b.cluster.PID())
		if time.Sleep(200 * time.Millisecond); usage.FamilyCPU(b.cluster.PID())-before <= 10*time.Millisecond {
			return
		}
	}
}

// warm sends each call a few times, so that caches and buffers are as they are in a server that has run for a while.
func warm(calls []call, contenders ...*contender) error {
	for _, c := range contenders {
		requests := c.requests(calls)
		if _, err := c.take(func() (load.Result, error) { return load.Loop(c.address, requests, 2*time.Second) }); err != nil {
			return fmt.Errorf("warm %s up: %w", c.name, err)
		}
	}
	return nil
}
