package audit

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/go-logr/logr"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"

	"tenantry.dev/tenantry/internal/bus"
	"tenantry.dev/tenantry/runtime/audit/internal/wire"
)

const (
	publishPause = 200 * time.Millisecond
	beginPublish = `BEGIN ISOLATION LEVEL READ COMMITTED; SET LOCAL jit = off; SET LOCAL enable_seqscan = off;
		SET LOCAL idle_in_transaction_session_timeout = '30s'`
)

// Publisher sends the log to the bus, each record at least once and each chain in order. It follows the log in
// Postgres, so the bus can be down for any time without a cost to decisions. One replica at a time publishes.
type Publisher struct {
	pool     *pgxpool.Pool
	bus      *bus.Bus
	log      logr.Logger
	failures prometheus.Counter
}

// NewPublisher goes on from where publishing stopped or, the first time, from the log's end.
func NewPublisher(ctx context.Context, pool *pgxpool.Pool, b *bus.Bus, log logr.Logger, registry prometheus.Registerer) (*Publisher, error) {
	_, err := pool.Exec(ctx, "INSERT INTO tenantry.audit_published SELECT true, logged_through FROM tenantry.audit_state ON CONFLICT DO NOTHING")
	if err != nil {
		return nil, fmt.Errorf("start publishing the audit log: %w", err)
	}
	return &Publisher{pool: pool, bus: b, log: log, failures: promauto.With(registry).NewCounter(prometheus.CounterOpts{
		Name: "tenantry_audit_publish_failures_total", Help: "Failed attempts to publish audit records to NATS.",
	})}, nil
}

// Run publishes until ctx ends.
func (p *Publisher) Run(ctx context.Context) error {
	failing := false
	for pause := time.Duration(0); wait(ctx, pause); {
		more, err := p.publish(ctx)
		switch {
		case ctx.Err() != nil:
		case err != nil:
			p.failures.Inc()
			if pause = retryPause; !failing {
				p.log.Error(err, "cannot publish audit records; they will be sent later")
			}
		case more:
			pause = 0
		default:
			pause = publishPause
		}
		failing = err != nil
	}
	return nil
}

// publish sends up to one block, and says whether there is more.
func (p *Publisher) publish(ctx context.Context) (more bool, err error) {
	if err := p.bus.Ready(); err != nil {
		return false, err
	}
	ctx, cancel := context.WithTimeout(ctx, batchTimeout)
	defer cancel()
	err = wire.InTx(ctx, p.pool, beginPublish, func(tx pgx.Tx) error {
		var next span
		err := tx.QueryRow(ctx, `
			SELECT p.logged_through, coalesce(b.through, s.logged_through), coalesce(b.through < s.logged_through, false)
			FROM tenantry.audit_published p JOIN tenantry.audit_state s ON s.logged_through > p.logged_through,
			LATERAL (SELECT min(logged_through) FROM tenantry.audit_blocks WHERE logged_through > p.logged_through) b (through)
			FOR UPDATE OF p SKIP LOCKED`).Scan(&next.After, &next.Through, &more)
		if errors.Is(err, pgx.ErrNoRows) {
			return nil
		}
		if err != nil {
			return err
		}
		var messages []bus.Message
		err = wire.Each(ctx, tx, "SELECT "+wire.Columns+" FROM tenantry.audit_decisions WHERE logged_at > $1 AND logged_at <= $2 ORDER BY logged_at, seq",
			[]any{next.After, next.Through}, func(row *wire.Row) error {
				m, err := message(decode(row))
				messages = append(messages, m)
				return err
			})
		if err != nil {
			return err
		}
		if err := p.bus.Send(ctx, messages); err != nil {
			return err
		}
		_, err = tx.Exec(ctx, "UPDATE tenantry.audit_published SET logged_through = $1", next.Through)
		return err
	})
	return more, err
}

func message(r Record) (m bus.Message, err error) {
	m = bus.Message{Topic: r.Event, ID: fmt.Sprint(r.Chain(), ":", r.Seq)}
	if r.Event == EventDecision {
		m.Topic = "audit.decisions"
	}
	if r.TenantID != "" {
		// Without its name, a tenant's record must still not go where all tenants listen.
		m.Tenant = cmp.Or(r.Tenant, r.TenantID)
	}
	m.Data, err = json.Marshal(r)
	return m, err
}
