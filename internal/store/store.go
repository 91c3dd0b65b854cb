// Package store keeps Tenantry's model in Postgres, which is the hand-over
// between the operator and the auth servers. Writers change rows inside Write,
// which numbers every change in commit order. A Follower turns those rows into
// a snapshot and keeps it current.
//
// Nothing here keeps session state, so all of it works behind PgBouncer in
// transaction mode.
package store

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgxpool"
)

const connectTimeout = 10 * time.Second

// ErrNotFound reports that the row asked for does not exist.
var ErrNotFound = errors.New("not found")

// DB is what a pool, a connection and a transaction have in common.
type DB interface {
	Exec(ctx context.Context, sql string, args ...any) (pgconn.CommandTag, error)
	Query(ctx context.Context, sql string, args ...any) (pgx.Rows, error)
	QueryRow(ctx context.Context, sql string, args ...any) pgx.Row
}

// Open returns a pool for a connection URL and checks that it can connect.
func Open(ctx context.Context, url string) (*pgxpool.Pool, error) {
	pool, err := OpenLazy(url)
	if err != nil {
		return nil, err
	}
	if err := pool.Ping(ctx); err != nil {
		pool.Close()
		return nil, fmt.Errorf("connect to the database: %w", err)
	}
	return pool, nil
}

// OpenLazy is Open for a caller that must start while the database is down.
func OpenLazy(url string) (*pgxpool.Pool, error) {
	config, err := parseURL(url)
	if err != nil {
		return nil, err
	}
	return pgxpool.NewWithConfig(context.Background(), config)
}

func parseURL(url string) (*pgxpool.Config, error) {
	if url == "" {
		// pgx would fall back to a local socket and the login name.
		return nil, errors.New("the database URL is empty")
	}
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		// pgx quotes the input, and cannot always find the password in a malformed one.
		return nil, errors.New("the database URL is not valid: expected postgres://user:password@host:port/database, with files that it names readable")
	}
	conn := config.ConnConfig
	if conn.DefaultQueryExecMode == pgx.QueryExecModeCacheStatement {
		// A named prepared statement belongs to one server connection, which PgBouncer swaps.
		conn.DefaultQueryExecMode = pgx.QueryExecModeCacheDescribe
	}
	if conn.ConnectTimeout == 0 {
		conn.ConnectTimeout = connectTimeout
	}
	if conn.RuntimeParams["application_name"] == "" {
		conn.RuntimeParams["application_name"] = "tenantry"
	}
	// pgx would otherwise buffer, without bound, notifications that a pooler passes on.
	conn.OnNotification = func(*pgconn.PgConn, *pgconn.Notification) {}
	return config, nil
}

// one scans the only row of a query, and turns "no rows" into ErrNotFound.
func one[T any](ctx context.Context, db DB, scan pgx.RowToFunc[T], sql string, args ...any) (T, error) {
	rows, _ := db.Query(ctx, sql, args...) // the rows carry the error
	value, err := pgx.CollectOneRow(rows, scan)
	if errors.Is(err, pgx.ErrNoRows) {
		err = ErrNotFound
	}
	return value, err
}

// all scans every row of a query.
func all[T any](ctx context.Context, db DB, scan pgx.RowToFunc[T], sql string, args ...any) ([]T, error) {
	rows, _ := db.Query(ctx, sql, args...) // the rows carry the error
	return pgx.CollectRows(rows, scan)
}

// Unstorable reports whether Postgres refused the data itself, such as text
// with a NUL or a key too long to index, so that trying again cannot help.
func Unstorable(err error) bool {
	var refusal *pgconn.PgError
	return errors.As(err, &refusal) && (refusal.Code[:2] == "22" || refusal.Code[:2] == "54")
}

// Same reports whether two values would be stored as the same JSON.
func Same(a, b any) bool {
	first, errA := json.Marshal(a)
	second, errB := json.Marshal(b)
	return errA == nil && errB == nil && bytes.Equal(first, second)
}
