package tenantdb

import (
	"cmp"
	"context"
	_ "embed"
	"errors"
	"fmt"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// ErrUnsafe says that a connection could see rows of other tenants.
var ErrUnsafe = errors.New("tenantry: row-level security does not hold this connection")

//go:embed canary.sql
var canarySQL string

// Canary gives ErrUnsafe, with every cause that it finds, if a pool's connections pass row-level security by or could
// switch it off. It changes nothing.
func Canary(ctx context.Context, pool *pgxpool.Pool, options Options) error {
	var causes []string
	err := pgx.BeginTxFunc(ctx, pool, pgx.TxOptions{AccessMode: pgx.ReadOnly}, func(tx pgx.Tx) (err error) {
		rows, _ := tx.Query(ctx, canarySQL, pgx.QueryExecModeExec, options.Sealed, cmp.Or(options.Setting, DefaultSetting), options.Tables)
		if causes, err = pgx.CollectRows(rows, pgx.RowTo[string]); err != nil || len(causes) > 0 {
			return err
		}
		causes, err = visibleTables(ctx, tx, options.Tables)
		return err
	})
	switch {
	case err != nil:
		return fmt.Errorf("tenantry: check row-level security: %w", err)
	case len(causes) > 0:
		return fmt.Errorf("%w: %s", ErrUnsafe, strings.Join(causes, "; "))
	}
	return nil
}

// visibleTables reads each relation with no tenant, which also catches a view that runs as its owner.
func visibleTables(ctx context.Context, tx pgx.Tx, tables []string) (causes []string, err error) {
	for _, table := range tables {
		var quoted string
		var visible bool
		if err := tx.QueryRow(ctx, "SELECT $1::text::regclass::text", pgx.QueryExecModeExec, table).Scan(&quoted); err != nil {
			return nil, err
		}
		if err := tx.QueryRow(ctx, "SELECT EXISTS (SELECT FROM "+quoted+")", pgx.QueryExecModeExec).Scan(&visible); err != nil {
			return nil, err
		}
		if visible {
			causes = append(causes, quoted+" shows rows with no tenant set")
		}
	}
	return causes, nil
}
