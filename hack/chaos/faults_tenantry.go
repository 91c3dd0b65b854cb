package main

import (
	"errors"
	"net/http"
	"net/http/httptest"
	"sync/atomic"

	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// killServers takes one down at a time. The other has no excuse.
func (r *run) killServers() error {
	for i, server := range r.Servers {
		r.excuse(0, i)
		release := r.kubelet.hold(server.Process)
		if i == 0 {
			// It comes back to a model that changed while it was away.
			if err := steps(r.churn, r.settle); err != nil {
				return err
			}
		}
		if err := steps(r.traffic, do(release), r.heal); err != nil {
			return err
		}
	}
	return nil
}

// killOperators kills both while changes arrive, so that for a while there is no webhook either.
func (r *run) killOperators() error {
	first := r.kubelet.hold(r.Operators[0].Process)
	err := r.churn()
	second := r.kubelet.hold(r.Operators[1].Process)
	return errors.Join(err, steps(r.traffic, do(first), do(second)))
}

// killLeader kills the holder of the Lease.
func (r *run) killLeader() error {
	return proc.Poll(func() error {
		for _, operator := range r.Operators {
			if leads, _ := metric(operator.MetricsURL, `leader_election_master_status{name="tenantry-operator"}`); leads == 1 {
				r.kubelet.kill(operator.Process)
				return nil
			}
		}
		return errors.New("no operator leads")
	})
}

// killInTransaction strikes when the leader has changed rows, and has yet to write the audit event and commit.
func (r *run) killInTransaction() error {
	return r.holdingLock("tenantry.audit_outbox", r.churn, r.blocked("tenantry.audit_outbox", postgres.Operator, 1), r.killLeader)
}

// killAfterCreateKey strikes when KMS has made a key, and nobody has heard of it.
func (r *run) killAfterCreateKey() error {
	var taken, made atomic.Bool
	killed := make(chan struct{})
	defer close(killed)
	r.Cloud.KMS.Intercept(func(w http.ResponseWriter, req *http.Request, next http.Handler) {
		if cloud.KMSOperation(req) != "CreateKey" || taken.Swap(true) {
			next.ServeHTTP(w, req)
			return
		}
		next.ServeHTTP(httptest.NewRecorder(), req)
		made.Store(true)
		<-killed
		panic(http.ErrAbortHandler)
	})
	defer r.Cloud.KMS.Intercept(nil)
	return steps(r.churn, until(func() error {
		if !made.Load() {
			return errors.New("the operator has not called CreateKey")
		}
		return nil
	}), r.killLeader)
}
