package main

import (
	"errors"
	"fmt"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack/cloud"
)

// killControlPlane strikes while the operator is at work on changes.
func (r *run) killControlPlane() error {
	api, etcd := r.Kube.APIServer, r.Kube.Etcd
	return steps(r.churn, do(api.Kill), do(etcd.Kill), r.traffic, etcd.Start, api.Start)
}

// stopIssuer also restarts a server, which then has no keys and must refuse. The other goes on with those that it has.
func (r *run) stopIssuer() error {
	server := r.random.IntN(2)
	r.Issuer.Down()
	defer r.Issuer.Up()
	r.excuse(0, server)
	r.kubelet.kill(r.Servers[server].Process)
	return steps(r.answers(server, oracle.Read, oracle.Unavailable), r.churn, r.settle, r.traffic)
}

// stopCloud wants changes in force during the outage, and the new tenant not Ready until its end.
func (r *run) stopCloud(service *cloud.Service) error {
	service.Stop()
	return steps(r.churn, r.settle, r.traffic, func() error {
		if tenant, _ := objectsOf(r.tenants - 1); r.has(tenant, v1alpha1.Ready) == nil {
			return fmt.Errorf("%s became Ready during the outage", tenant.Name)
		}
		return nil
	}, service.Start)
}

func (r *run) killRedis() error {
	const up = "tenantry_ratelimit_redis_up"
	return steps(r.metricIs(up, 1), do(r.redis.Kill), r.churn, r.settle, r.metricIs(up, 0), r.traffic, r.redis.Start, r.metricIs(up, 1))
}

func (r *run) killNATS() error {
	var before int
	return steps(do(r.nats.Kill), r.churn, r.settle, r.traffic, do(func() { before, _ = r.bus.seen() }), r.nats.Start, r.published,
		until(func() error {
			if now, _ := r.bus.seen(); now == before {
				return errors.New("no record has reached the bus since its restart")
			}
			return nil
		}))
}

// published waits until all that the log holds now has been sent to the bus.
func (r *run) published() error {
	var through string
	return steps(
		until(func() error {
			return r.admin.QueryRow(ctx, "SELECT logged_through::text FROM tenantry.audit_state").Scan(&through)
		}),
		func() error {
			return r.counts(1, "SELECT count(*) FROM tenantry.audit_published WHERE logged_through >= $1::text::timestamptz", through)()
		})
}
