package wire

import (
	"context"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// ByIndex begins a transaction for reading ranges of the log. The planner knows little about a partition that is
// hours old, and one wrong guess would have it read or sort the whole of it for each range.
const ByIndex = `BEGIN READ ONLY; SET LOCAL jit = off; SET LOCAL enable_seqscan = off; SET LOCAL enable_bitmapscan = off;
	SET LOCAL enable_sort = off; SET LOCAL max_parallel_workers_per_gather = 0; SET LOCAL work_mem = '32MB'`

// InTx runs work in a transaction that the statement begin starts.
func InTx(ctx context.Context, pool *pgxpool.Pool, begin string, work func(pgx.Tx) error) error {
	return pgx.BeginTxFunc(ctx, pool, pgx.TxOptions{BeginQuery: begin}, work)
}

// Each runs a query for Columns, and gives each row to visit, which must not keep it.
func Each(ctx context.Context, tx pgx.Tx, sql string, args []any, visit func(*Row) error) error {
	// The mode is fixed, because one that a connection URL can choose gives text.
	rows, err := tx.Query(ctx, sql, append([]any{pgx.QueryExecModeDescribeExec, pgx.QueryResultFormats{pgx.BinaryFormatCode}}, args...)...)
	if err != nil {
		return err
	}
	defer rows.Close()
	for rows.Next() {
		if err := visit((*Row)(rows.RawValues())); err != nil {
			return err
		}
	}
	return rows.Err()
}
