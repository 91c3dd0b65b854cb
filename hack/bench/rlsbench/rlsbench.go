// Package rlsbench measures what row-level security costs a short transaction, against a hand-written WHERE.
//
// The transaction reads a page of 20 rows of one tenant. Each variant has a table of its own with the same rows, uses
// prepared statements, and makes three round trips: BEGIN with the context, the query, and COMMIT.
package rlsbench

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/jackc/pgx/v5"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/rls"
	"tenantry.dev/tenantry/internal/seal"
	"tenantry.dev/tenantry/internal/store"
)

const (
	tenants  = 1000
	pageSize = 20
	// Turns are short, so that a change in the machine's load falls on all three variants alike.
	turnLength = 50
)

// Options say where and how long to measure.
type Options struct {
	// OperatorURL is the owner of an empty database, and ServiceURL a role with no special rights in it.
	OperatorURL, ServiceURL string
	// Rows is the size of each table: a million by default, and at least 40,000.
	Rows int
	// Duration is the time for all three variants together: 15 s by default.
	Duration time.Duration
}

// Result has the rates on one connection, and the ratios to the hand-written WHERE. Each is the median over the rounds.
type Result struct {
	Rounds                           int
	WhereRate, PlainRate, SealedRate float64
	Plain, Sealed                    float64
}

// variant is one way to keep to a tenant.
type variant struct {
	// enter is empty for the hand-written WHERE.
	enter, query string
	// contexts are what each tenant passes.
	contexts []string
	rates    []float64
}

// Run fills the database and measures.
func Run(ctx context.Context, o Options) (Result, error) {
	o.Rows, o.Duration = max(cmp.Or(o.Rows, 1_000_000), 2*tenants*pageSize), cmp.Or(o.Duration, 15*time.Second)
	conn, err := pgx.Connect(ctx, o.ServiceURL)
	if err != nil {
		return Result{}, err
	}
	defer func() { _ = conn.Close(ctx) }()
	sealer, err := setUp(ctx, o, conn.Config().User)
	if err != nil {
		return Result{}, fmt.Errorf("set the tables up: %w", err)
	}
	var ids, contexts []string
	for i := range tenants {
		ids = append(ids, fmt.Sprintf("5d1c0a7e-3b52-4c19-9f60-%012d", i))
		contexts = append(contexts, sealer.Seal(ids[i], model.Everywhere, "plan:read", time.Now()))
	}
	page := func(table, where string) string {
		return fmt.Sprintf("SELECT id, title, created_at FROM public.%s WHERE %s id > $1 ORDER BY id LIMIT %d", table, where, pageSize)
	}
	where := &variant{query: page("plans_where", "tenant_id = $2 AND"), contexts: ids}
	plain := &variant{enter: "SELECT set_config('app.tenant_id', $1, true)", query: page("plans_plain", ""), contexts: ids}
	sealed := &variant{enter: "SELECT tenantry.enter($1)", query: page("plans_sealed", ""), contexts: contexts}

	variants, random := []*variant{where, plain, sealed}, rand.New(rand.NewPCG(1, 2))
	for start := time.Now(); len(where.rates) == 0 || time.Since(start) < o.Duration; {
		for _, i := range random.Perm(len(variants)) {
			if err := variants[i].turn(ctx, conn, random, o.Rows); err != nil {
				return Result{}, err
			}
		}
	}
	return Result{
		Rounds: len(where.rates), WhereRate: median(where.rates), PlainRate: median(plain.rates), SealedRate: median(sealed.rates),
		Plain: plain.against(where), Sealed: sealed.against(where),
	}, nil
}

func setUp(ctx context.Context, o Options, service string) (*seal.Sealer, error) {
	pool, err := store.Open(ctx, o.OperatorURL)
	if err != nil {
		return nil, err
	}
	defer pool.Close()
	if err := store.Migrate(ctx, pool, ""); err != nil {
		return nil, err
	}
	m := &rls.Manager{Home: pool}
	if _, err := m.Maintain(ctx, rls.KeySchedule{}); err != nil {
		return nil, err
	}
	for name, mode := range map[string]spec.ContextMode{"plans_where": "", "plans_plain": spec.Plain, "plans_sealed": spec.Sealed} {
		_, err := pool.Exec(ctx, fmt.Sprintf(`CREATE UNLOGGED TABLE public.%[1]s AS
			SELECT ('5d1c0a7e-3b52-4c19-9f60-' || lpad((n %% %[3]d)::text, 12, '0'))::uuid AS tenant_id, n::bigint AS id, 'plan ' || n AS title, now() AS created_at
			FROM generate_series(1, %[2]d) n;
			ALTER TABLE public.%[1]s ADD PRIMARY KEY (tenant_id, id); GRANT SELECT ON public.%[1]s TO %[4]s`, name, o.Rows, tenants, pgx.Identifier{service}.Sanitize()))
		if err == nil {
			_, err = pool.Exec(ctx, "VACUUM ANALYZE public."+name)
		}
		if err == nil && mode != "" {
			// Were it left open, its pages would hold other tenants' rows, which transaction notices.
			_, err = m.Reconcile(ctx, name, spec.Database{Context: mode, Roles: []string{service}, Tables: []spec.Table{{Name: name}}})
		}
		if err != nil {
			return nil, err
		}
	}
	sealer := seal.New(seal.MaxTTL)
	return sealer, sealer.Load(ctx, pool)
}

func (v *variant) turn(ctx context.Context, conn *pgx.Conn, random *rand.Rand, rows int) error {
	start := time.Now()
	for range turnLength {
		if err := v.transaction(ctx, conn, random.IntN(tenants), random.IntN(rows-tenants*pageSize)); err != nil {
			return err
		}
	}
	v.rates = append(v.rates, turnLength/time.Since(start).Seconds())
	return nil
}

func (v *variant) transaction(ctx context.Context, conn *pgx.Conn, tenant, after int) error {
	begin, args := &pgx.Batch{}, []any{after}
	begin.Queue("BEGIN")
	if v.enter != "" {
		begin.Queue(v.enter, v.contexts[tenant])
	} else {
		args = append(args, v.contexts[tenant])
	}
	if err := conn.SendBatch(ctx, begin).Close(); err != nil {
		return err
	}
	var id, own int
	var title string
	var created time.Time
	rows, _ := conn.Query(ctx, v.query, args...) // the rows carry the error
	_, err := pgx.ForEachRow(rows, []any{&id, &title, &created}, func() error {
		if id%tenants == tenant {
			own++
		}
		return nil
	})
	if err != nil {
		return err
	} else if own != pageSize {
		return fmt.Errorf("%s gave %d of the tenant's rows, not %d", v.query, own, pageSize)
	}
	_, err = conn.Exec(ctx, "COMMIT")
	return err
}

func (v *variant) against(base *variant) float64 {
	ratios := make([]float64, len(v.rates))
	for i := range ratios {
		ratios[i] = v.rates[i] / base.rates[i]
	}
	return median(ratios)
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }
