package main

import (
	"errors"
	"fmt"
	"strings"
	"syscall"
	"time"

	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

// patientServers excuses the servers only once an outage of Postgres is long. Their last poll came a while before it.
func (r *run) patientServers() { r.excuse(maxModelAge/2, 0, 1) }

func (r *run) restartPostgres() error {
	r.patientServers()
	return steps(do(r.DB.Cluster.Stop), r.churn, r.traffic, r.DB.Cluster.Start)
}

// killBackend sends SIGKILL to a backend while the operator writes. Postgres ends all others, and recovers from its log.
func (r *run) killBackend() error {
	conn, err := r.admin.Acquire(ctx)
	if err != nil {
		return err
	}
	victim := conn.Hijack()
	defer func() { _ = victim.Close(ctx) }()
	r.patientServers()
	recoveries := func() int { return strings.Count(r.DB.Cluster.Output(), "automatic recovery in progress") }
	before := recoveries()
	return steps(r.churn, func() error { return syscall.Kill(int(victim.PgConn().PID()), syscall.SIGKILL) }, until(func() error {
		if recoveries() == before {
			return errors.New("the database has not begun to recover")
		}
		return nil
	}), r.traffic)
}

// outlastModel keeps Postgres down until the servers refuse, and kills one whose spool holds all of that time.
func (r *run) outlastModel() error {
	r.patientServers()
	r.DB.Cluster.Kill()
	stale := r.oracle.Now() + maxModelAge
	if err := r.churn(); err != nil {
		return err
	}
	time.Sleep(stale - r.oracle.Now())
	if err := r.traffic(); err != nil {
		return err
	}
	for _, e := range r.load.exchanges() {
		if e.Sent > stale && e.Outcome != oracle.Unavailable {
			return fmt.Errorf("after --max-model-age without Postgres: %s", e)
		}
	}
	r.kubelet.kill(r.Servers[r.random.IntN(2)].Process)
	return steps(r.traffic, r.DB.Cluster.Start)
}

const listeners = "FROM pg_stat_activity WHERE query LIKE 'LISTEN %'"

// dropListeners ends each LISTEN connection, and wants the servers to follow all the same, and to listen again.
func (r *run) dropListeners() error {
	listening := r.counts(len(r.Servers), "SELECT count(*) "+listeners)
	return steps(listening, r.exec("SELECT pg_terminate_backend(pid, 5000) "+listeners), r.churn, r.settle, listening)
}

// changeDuringReload commits changes that no notification tells of, while both servers are halfway through a full load.
func (r *run) changeDuringReload() error {
	const readLate = "tenantry.revocations"
	r.patientServers()
	return r.holdingLock(readLate,
		r.exec("UPDATE tenantry.changes SET stamp = gen_random_uuid()"), // what a server sees after a restore
		r.blocked(readLate, postgres.Server, len(r.Servers)),
		r.exec("SELECT pg_terminate_backend(pid) "+listeners), r.churn, r.committed)
}

// holdingLock takes steps while nobody else can use a table.
func (r *run) holdingLock(table string, all ...func() error) error {
	tx, err := r.admin.Begin(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback(ctx) }()
	if _, err := tx.Exec(ctx, "LOCK "+table); err != nil {
		return err
	}
	return steps(all...)
}

// blocked waits until sessions of a role queue for a table.
func (r *run) blocked(table, role string, sessions int) func() error {
	return r.counts(sessions, `SELECT count(*) FROM pg_locks JOIN pg_stat_activity USING (pid)
		WHERE NOT granted AND relation = $1::regclass AND usename = $2`, table, role)
}

// counts waits until a query gives at least a number.
func (r *run) counts(want int, sql string, args ...any) func() error {
	return until(func() error {
		var got int
		if err := r.admin.QueryRow(ctx, sql, args...).Scan(&got); err != nil || got >= want {
			return err
		}
		return fmt.Errorf("%s %v gives %d, want %d", sql, args, got, want)
	})
}

func (r *run) exec(sql string) func() error {
	return func() error { return postgres.Exec(r.DB.URL(postgres.Superuser), sql) }
}
