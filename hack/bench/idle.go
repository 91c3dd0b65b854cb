package main

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/jackc/pgx/v5"

	"tenantry.dev/tenantry/hack/bench/usage"
	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
	"tenantry.dev/tenantry/runtime/audit/proof"
)

// settling outlasts the ten seconds for which an idle Postgres backend may keep its counts to itself.
const settling = 12 * time.Second

// writes counts what has been written to each system. It leaves out the leader's Lease, and the checkpoint with which
// a server signs the last audit records.
type writes struct{ kubernetes, postgres, cloud int }

// watchIdle waits for the writes that follow Ready, such as the health of identities' keys, and then counts any others.
func (b *bench) watchIdle(c cluster) error {
	var toCloud atomic.Int64
	counting := func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		operation := cloud.KMSOperation(r)
		reads := r.Method == http.MethodGet || r.Method == http.MethodHead ||
			strings.HasPrefix(operation, "Describe") || strings.HasPrefix(operation, "Get") || strings.HasPrefix(operation, "List")
		if !reads && !strings.Contains(r.URL.Path, "/"+proof.DefaultPrefix) {
			progress("  a write: %s %s %s", r.Method, r.URL.Path, operation)
			toCloud.Add(1)
		}
		next.ServeHTTP(w, r)
	}
	c.Cloud.KMS.Intercept(counting)
	c.Cloud.S3.Intercept(counting)

	before, after := writes{}, writes{cloud: -1}
	read := func() (err error) {
		before = after
		after, err = c.writes()
		after.cloud = int(toCloud.Load())
		return err
	}
	for began := time.Now(); before != after && time.Since(began) < proc.Patience; {
		if after.cloud >= 0 {
			time.Sleep(settling)
		}
		if err := read(); err != nil {
			return err
		}
	}
	cpu := usage.CPU(c.Operators[0].PID())
	time.Sleep(b.idle)
	if err := read(); err != nil {
		return err
	}
	b.judge(fmt.Sprintf("then idle for %s", span(b.idle)),
		fmt.Sprintf("%d writes to Kubernetes, %d to Postgres, %d to KMS and S3; the operator uses %.1f%% of a core", after.kubernetes-before.kubernetes,
			after.postgres-before.postgres, after.cloud-before.cloud, 100*float64(usage.CPU(c.Operators[0].PID())-cpu)/float64(b.idle)),
		"no writes", before == after)
	return nil
}

// writes takes the API server's and Postgres's word.
func (c cluster) writes() (w writes, err error) {
	page, err := c.Kube.KubectlWithInput("", "get", "--raw=/metrics")
	if err != nil {
		return w, err
	}
	for _, verb := range []string{"POST", "PUT", "PATCH", "APPLY", "DELETE"} {
		for _, what := range []string{`group="tenantry.dev"`, `resource="events"`, `resource="secrets"`} {
			w.kubernetes += metrics(page).sum("apiserver_request_total", `verb="`+verb+`"`, what)
		}
	}
	if w.kubernetes == 0 {
		return w, errors.New("the API server's metrics show none of the writes that were made")
	}
	ctx := context.Background()
	conn, err := pgx.Connect(ctx, c.DB.URL(postgres.Superuser))
	if err != nil {
		return w, err
	}
	defer func() { _ = conn.Close(ctx) }()
	err = conn.QueryRow(ctx, `SELECT sum(n_tup_ins + n_tup_upd + n_tup_del) FROM pg_stat_user_tables
		WHERE relname NOT IN ('audit_checkpoints', 'audit_verification')`).Scan(&w.postgres)
	return w, err
}
