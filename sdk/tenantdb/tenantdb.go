// Package tenantdb runs pgx transactions as the tenant of a context, on a connection that row-level security holds.
package tenantdb

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/sdk"
)

// DefaultSetting is the setting that Plain policies read unless the RolePolicy names another.
const DefaultSetting = "app.tenant_id"

// ErrNoContext says that the decision brought no sealed context, as in process without the seal key.
var ErrNoContext = errors.New("tenantry: the decision has no sealed database context")

// Options follow the database section of the RolePolicy.
type Options struct {
	// Sealed is for context: Sealed.
	Sealed bool
	// Setting is database.setting. Default: DefaultSetting.
	Setting string
	// Tables are tables and views that must show no rows without a tenant, as schema.name. Without them the canary
	// knows only the tables that Tenantry has protected.
	Tables []string
}

// DB is a pool that runs nothing outside a tenant.
type DB struct {
	pool    *pgxpool.Pool
	options Options
}

// Open runs the Canary on a pool and, if it passes, wraps the pool. The caller still closes the pool.
func Open(ctx context.Context, pool *pgxpool.Pool, options Options) (*DB, error) {
	options.Setting = cmp.Or(options.Setting, DefaultSetting)
	if err := Canary(ctx, pool, options); err != nil {
		return nil, err
	}
	return &DB{pool: pool, options: options}, nil
}

// Tx runs work in a transaction as the context's tenant, and commits if it returns nil. Without a tenant it gives
// sdk.ErrNoTenant before it takes a connection. The tenant ends with the transaction, so PgBouncer may pool it.
func (db *DB) Tx(ctx context.Context, work func(pgx.Tx) error) error {
	return db.TxWith(ctx, pgx.TxOptions{}, work)
}

// TxWith is Tx with an isolation level or an access mode.
func (db *DB) TxWith(ctx context.Context, options pgx.TxOptions, work func(pgx.Tx) error) error {
	p, err := sdk.TenantFrom(ctx)
	if err != nil {
		return err
	}
	// Whatever the pool's mode, these go as bind parameters: the role's other connections can read a query's text.
	sql, args := "SELECT set_config($1, $2, true)", []any{pgx.QueryExecModeExec, db.options.Setting, p.TenantID}
	if db.options.Sealed {
		sealed := sdk.DatabaseContext(ctx)
		if sealed == "" {
			return ErrNoContext
		}
		sql, args = "SELECT tenantry.enter($1)", []any{pgx.QueryExecModeExec, sealed}
	}
	return pgx.BeginTxFunc(ctx, db.pool, options, func(tx pgx.Tx) error {
		var entered string
		if err := tx.QueryRow(ctx, sql, args...).Scan(&entered); err != nil {
			return fmt.Errorf("tenantry: enter tenant %s: %w", p.Tenant, err)
		}
		if entered != p.TenantID {
			return fmt.Errorf("tenantry: the database context is not that of tenant %s", p.Tenant)
		}
		return work(tx)
	})
}
