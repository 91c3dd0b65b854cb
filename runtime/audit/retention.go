package audit

import (
	"context"
	"fmt"
	"time"

	"github.com/go-logr/logr"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/internal/store"
)

// Prune drops the partitions, each a day in UTC, that were logged wholly before a time, and names them. What is
// left still verifies. It takes the operator's role: a server cannot drop records.
func Prune(ctx context.Context, pool *pgxpool.Pool, before time.Time) (dropped []string, err error) {
	for {
		var partition *string
		err := pgx.BeginFunc(ctx, pool, func(tx pgx.Tx) error {
			if err := tx.QueryRow(ctx, "SELECT tenantry.audit_drop_oldest($1)", before).Scan(&partition); err != nil || partition == nil {
				return err
			}
			var role string
			if err := tx.QueryRow(ctx, "SELECT session_user::text").Scan(&role); err != nil {
				return err
			}
			return store.AppendEvent(ctx, tx, store.Event{Action: EventPruned, Resource: *partition, Subject: "postgres:" + role, Severity: Warning})
		})
		if err != nil {
			return dropped, fmt.Errorf("drop old audit records: %w", err)
		}
		if partition == nil {
			return dropped, nil
		}
		dropped = append(dropped, *partition)
	}
}

// Retain prunes every hour what is older than keep, until ctx ends. With keep zero it keeps everything.
func Retain(ctx context.Context, pool *pgxpool.Pool, keep time.Duration, log logr.Logger) {
	for pause := time.Duration(0); keep > 0 && wait(ctx, pause); pause = time.Hour {
		dropped, err := Prune(ctx, pool, time.Now().Add(-keep))
		if len(dropped) > 0 {
			log.Info("dropped old audit records", "partitions", dropped)
		}
		if err != nil && ctx.Err() == nil {
			log.Error(err, "audit retention failed, and will be tried again in an hour")
		}
	}
}
