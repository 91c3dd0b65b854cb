package main

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// fault breaks a part, changes the model meanwhile, and puts the part back. It does nothing to help Tenantry recover.
type fault struct {
	name   string
	inject func(*run) error
}

var faults = []fault{
	{"kill each server", (*run).killServers},
	{"kill each operator", (*run).killOperators},
	{"kill the leader in a transaction", (*run).killInTransaction},
	{"kill the leader after CreateKey", (*run).killAfterCreateKey},
	{"restart Postgres", (*run).restartPostgres},
	{"kill a Postgres backend", (*run).killBackend},
	{"crash Postgres, then a server", (*run).outlastModel},
	{"drop LISTEN", (*run).dropListeners},
	{"change during a reload", (*run).changeDuringReload},
	{"kill the API server and etcd", (*run).killControlPlane},
	{"stop the IdP", (*run).stopIssuer},
	{"stop KMS", func(r *run) error { return r.stopCloud(r.Cloud.KMS) }},
	{"stop S3", func(r *run) error { return r.stopCloud(r.Cloud.S3) }},
	{"kill Redis", (*run).killRedis},
	{"kill NATS", (*run).killNATS},
}

// all runs every fault and reports. After a fault that does not heal, it still judges what was answered.
func (r *run) all() error {
	if err := r.populate(); err != nil {
		return fmt.Errorf("set the tenants up: %w", err)
	}
	stop := r.load.start(r.options.seed, r.options.rate)
	err := r.injectAll()
	stop()
	return errors.Join(err, r.report(err == nil))
}

func (r *run) injectAll() error {
	const row = "%-34s %8v %8v %8v %12v %10v\n"
	fmt.Printf("\n"+row, "fault", "seconds", "allowed", "refused", "unavailable", "no answer")
	for range r.options.rounds {
		for _, i := range r.random.Perm(len(r.options.faults)) {
			f, began, before := r.options.faults[i], time.Now(), len(r.load.exchanges())
			if err := steps(func() error { return f.inject(r) }, r.heal); err != nil {
				return fmt.Errorf("%s: %w", f.name, err)
			}
			n := tally(r.load.exchanges()[before:])
			fmt.Printf(row, f.name, int(time.Since(began).Seconds()), n.allowed, n.refused, n.unavailable, n.silent)
		}
	}
	return nil
}

// heal waits until everything is as it should be, and then ends the excuses.
func (r *run) heal() error {
	err := steps(r.serving, r.settle, r.awaitReady, r.kubelet.awaitReady)
	for _, end := range r.excuses {
		end()
	}
	r.excuses = nil
	r.admin.Reset() // the fault may have ended its connections
	return err
}

// excuse lets servers be out, from after a delay until the fault has healed.
func (r *run) excuse(delay time.Duration, servers ...int) {
	for _, server := range servers {
		r.excuses = append(r.excuses, r.oracle.Excuse(server, delay))
	}
}

// serving waits until each server allows a request that needs the issuer's keys and Postgres.
func (r *run) serving() error {
	return steps(r.answers(0, oracle.Once, oracle.Allowed), r.answers(1, oracle.Once, oracle.Allowed))
}

// answers waits for a server to give tenant 0 an outcome.
func (r *run) answers(server int, ask oracle.Ask, want string) func() error {
	return until(func() error {
		if e := r.load.ask(server, 0, ask, r.load.token(0, ask)); e.Outcome != want {
			return fmt.Errorf("%s, want %s", e, want)
		}
		return nil
	})
}

// traffic lets a second's worth of the load pass.
func (r *run) traffic() error {
	want := len(r.load.exchanges()) + r.options.rate
	return proc.Poll(func() error {
		if len(r.load.exchanges()) < want {
			return errors.New("the load is stuck")
		}
		return nil
	})
}

func steps(all ...func() error) error {
	for _, step := range all {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

// until is the step that waits for a check to pass.
func until(check func() error) func() error { return func() error { return proc.Poll(check) } }

// do is the step of an action that cannot fail.
func do(action func()) func() error {
	return func() error {
		action()
		return nil
	}
}

// metric reads one series of a process.
func metric(url, series string) (float64, error) {
	answer, err := stack.Request("GET", url+"/metrics", "", nil)
	if err != nil {
		return 0, err
	}
	_, rest, found := strings.Cut(answer.Body, "\n"+series+" ")
	if !found {
		return 0, fmt.Errorf("%s has no metric %s", url, series)
	}
	value, _, _ := strings.Cut(rest, "\n")
	return strconv.ParseFloat(value, 64)
}
