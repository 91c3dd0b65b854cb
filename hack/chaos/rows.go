package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// rows is a careless service: it shares connections between tenants, and none of its statements has a WHERE.
type rows struct {
	pool *pgxpool.Pool

	mu     sync.Mutex
	visits int
	faults []string
}

func newRows(db *postgres.DB) (*rows, error) {
	pool, err := pgxpool.New(ctx, db.URL(postgres.App)+"&pool_max_conns=4")
	return &rows{pool: pool}, err
}

// visit uses an allow's context. A visit that Postgres cuts short counts only if it had already gone wrong.
func (r *rows) visit(e oracle.Exchange, sealed string) {
	ctx, cancel := context.WithTimeout(ctx, proc.Patience)
	defer cancel()
	table := []string{"sealed_notes", "plain_notes"}[e.Server]
	fault, err := r.try(ctx, oracle.ID(e.Tenant), sealed, table)
	if denied(err) {
		fault = err.Error()
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if fault != "" {
		r.faults = append(r.faults, fmt.Sprintf("%s, and then %s", e, fault))
	} else if err == nil {
		r.visits++
	}
}

func (r *rows) try(ctx context.Context, id, sealed, table string) (fault string, err error) {
	tx, err := r.pool.Begin(ctx)
	if err != nil {
		return "", err
	}
	defer func() { _ = tx.Rollback(ctx) }()
	read := func() ([]string, error) {
		rows, _ := tx.Query(ctx, "TABLE sealed_notes UNION ALL TABLE plain_notes") // the rows carry the error
		return pgx.CollectRows(rows, pgx.RowTo[string])
	}
	if seen, err := read(); len(seen) > 0 {
		return fmt.Sprint("no context saw the rows ", seen), nil
	} else if err != nil {
		return "", err
	}
	if _, err := tx.Exec(ctx, "SELECT tenantry.enter($1)", sealed); err != nil {
		return "", err
	}
	if seen, err := read(); err != nil {
		return "", err
	} else if !slices.Equal(seen, []string{id, id}) {
		return fmt.Sprint("its context saw the rows ", seen), nil
	}
	// The transaction must commit, or it could not leave its context behind for the next one to find.
	if _, err := tx.Exec(ctx, "SAVEPOINT write; INSERT INTO "+table+" VALUES ('stranger')"); err == nil {
		return "its context wrote a stranger's row into " + table, nil
	} else if !denied(err) {
		return "", err
	}
	if _, err := tx.Exec(ctx, "ROLLBACK TO write"); err != nil {
		return "", err
	}
	return "", tx.Commit(ctx)
}

func denied(err error) bool {
	const insufficientPrivilege = "42501"
	refusal, ok := errors.AsType[*pgconn.PgError](err)
	return ok && refusal.Code == insufficientPrivilege
}
