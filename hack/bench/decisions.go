package main

import (
	"bytes"
	"fmt"
	"time"

	authv3 "github.com/envoyproxy/go-control-plane/envoy/service/auth/v3"

	"tenantry.dev/tenantry/hack/bench/load"
)

// keepingUp is the most that the audit log may lag. A busy server loads it twice a second.
const keepingUp = 2 * time.Second

// field is Tenantry, OPA and the floor, all warm, and the calls that they have seen.
type field struct {
	tenantry, opa, floor *contender
	calls                []call
}

func (b *bench) withField(measure func(field) error) error {
	s, err := b.startServer("tenantry", b.tenants)
	if err != nil {
		return err
	}
	defer s.close()
	f := field{tenantry: &s.contender, calls: b.calls(b.tenants, b.tenants)}
	if f.opa, err = b.startOPA(); err != nil {
		return err
	}
	defer f.opa.Kill()
	if f.floor, err = startFloor(); err != nil {
		return err
	}
	defer f.floor.Kill()
	if err := warm(f.calls, f.tenantry, f.opa, f.floor); err != nil {
		return err
	}
	return measure(f)
}

func (b *bench) looping(calls []call) func(*contender, int) (load.Result, error) {
	return func(c *contender, _ int) (load.Result, error) { return load.Loop(c.address, c.requests(calls), b.turn) }
}

func (b *bench) decisions() error {
	return b.withField(func(f field) error {
		// An Upgrade header, which changes no answer, keeps a connection off the port's express loop.
		standard := *f.tenantry
		standard.name = "tenantry-net-http"
		standard.encode = func(c call) []byte {
			return bytes.Replace(forwardAuth(c), []byte("\r\n"), []byte("\r\nUpgrade: none\r\n"), 1)
		}
		all, err := b.race("decisions", b.looping(f.calls), f.floor, f.tenantry, f.opa, &standard)
		if err != nil {
			return err
		}
		floor, ours, opa := all[0], all[1], all[2]
		b.note(fmt.Sprintf("forward-auth, %s tokens over as many tenants", count(b.tenants)), ours.String())
		b.note("OPA", opa.String())
		b.note("the floor", floor.String())
		times, share := ours.rate()/opa.rate(), 100*ours.rate()/floor.rate()
		b.judge("forward-auth against OPA", fmt.Sprintf("%.2fx", times), "3x, and toward 4x", times >= 3)
		b.judge("forward-auth against the floor", fmt.Sprintf("%.1f%%", share), "60%, and toward 80%", share >= 60)
		b.note("forward-auth without the express loop", fmt.Sprintf("%s; %.2fx OPA, %.1f%% of the floor", all[3], all[3].rate()/opa.rate(), 100*all[3].rate()/floor.rate()))
		var answers int
		var lag time.Duration
		for _, t := range ours {
			answers, lag = answers+t.Answers, max(lag, t.lag)
		}
		b.judge("the audit log meanwhile", fmt.Sprintf("all %s answers in Postgres, at most %s after the load ended", count(answers), span(lag)),
			"keeps up: under "+span(keepingUp), lag < keepingUp)
		return nil
	})
}

// firstSight sends tokens that no server has seen, so each needs its signature checked.
func (b *bench) firstSight() error {
	return b.withField(func(f field) error {
		calls := b.calls(b.rounds*b.newTokens, b.tenants)
		all, err := b.race("new-tokens", func(c *contender, round int) (load.Result, error) {
			return load.Once(c.address, c.requests(calls[round*b.newTokens:][:b.newTokens]))
		}, f.tenantry, f.opa)
		if err != nil {
			return err
		}
		times := all[0].rate() / all[1].rate()
		b.note("forward-auth, every token new", all[0].String())
		b.note("OPA, every token new", all[1].String())
		b.judge("every token new, against OPA", fmt.Sprintf("%.2fx", times), "1.5x", times >= 1.5)
		return nil
	})
}

func (b *bench) latency() error {
	return b.withField(func(f field) error {
		all, err := b.race("latency", func(c *contender, _ int) (load.Result, error) {
			return load.Steady(c.address, c.requests(f.calls), b.steadyRate, b.steadyRate*int(b.turn.Seconds()))
		}, f.tenantry, f.opa, f.floor)
		if err != nil {
			return err
		}
		at := func(ts turns, q float64) time.Duration {
			return median(ts, func(t turn) time.Duration { return load.Quantile(t.Latencies, q) })
		}
		for i, name := range []string{"forward-auth", "OPA", "the floor"} {
			b.note(fmt.Sprintf("%s at a steady %s/s", name, count(b.steadyRate)), fmt.Sprintf("p50 %s, p99 %s", span(at(all[i], 0.5)), span(at(all[i], 0.99))))
		}
		share := float64(at(all[0], 0.99)) / float64(at(all[1], 0.99))
		b.judge("p99 against OPA's", fmt.Sprintf("%.2f", share), "under 0.5", share < 0.5)
		return nil
	})
}

// protocols measures the other ways in. They answer a refusal with 200, so it is the audit log that shows none was one.
func (b *bench) protocols() error {
	s, err := b.startServer("tenantry", b.tenants)
	if err != nil {
		return err
	}
	defer s.close()
	calls, reviews := b.calls(b.tenants, b.tenants), s.contender
	reviews.encode = func(c call) []byte {
		return load.Request("POST", "/v1/review", fmt.Sprintf(`{"token":%q,"method":%q,"host":"api.example.com","path":%q,"ip":"203.0.113.7"}`, c.token, c.method, c.path))
	}
	if err := warm(calls, &reviews); err != nil {
		return err
	}
	all, err := b.race("review", b.looping(calls), &reviews)
	if err != nil {
		return err
	}
	b.note("`/v1/review`", all[0].String())

	checks := make([]*authv3.CheckRequest, len(calls))
	for i, c := range calls {
		checks[i] = &authv3.CheckRequest{Attributes: &authv3.AttributeContext{Request: &authv3.AttributeContext_Request{Http: &authv3.AttributeContext_HttpRequest{
			Method: c.method, Host: "api.example.com", Path: c.path, Headers: map[string]string{"authorization": "Bearer " + c.token},
		}}}}
	}
	if all, err = b.race("grpc", func(*contender, int) (load.Result, error) { return load.Checks(s.grpcAddress, checks, b.turn) }, &s.contender); err != nil {
		return err
	}
	b.note("gRPC `ext_authz`, from a Go client", all[0].String())
	return nil
}
