// Package auditbench measures the audit log on a Postgres of its own: loading, search, the shadow report and
// verification. Records go in through the real spool and loader.
package auditbench

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"slices"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/internal/store"
	"tenantry.dev/tenantry/runtime/audit"
	"tenantry.dev/tenantry/runtime/audit/proof"
)

// Result holds the figures.
type Result struct {
	Records int
	// LoadRate is records a second from Log.Record to a commit, on one goroutine. LoadCPU is the processor time
	// of each in this process and in Postgres's backends together, and zero where /proc does not tell.
	// Both are of the second half, once buffers have grown.
	LoadRate       float64
	LoadCPU        time.Duration
	BytesPerRecord int64
	Searches       []Search
	ShadowReport   time.Duration
	// VerifyRate is records a second. VerifyHeap is the most bytes of live heap that were seen meanwhile.
	VerifyRate float64
	VerifyHeap uint64
}

// Search is the median of five runs of one search for a page of 100 records.
type Search struct {
	Name  string
	Found int
	Took  time.Duration
}

// Run fills a log with that many records over 1,000 tenants, and measures it. It takes about 600 bytes of disk a record.
func Run(records int) (*Result, error) {
	if records < 2*tenants {
		return nil, fmt.Errorf("the benchmark needs at least %d records", 2*tenants)
	}
	ctx := context.Background()
	cluster, err := postgres.Start("fsync=on", "full_page_writes=on")
	if err != nil {
		return nil, err
	}
	defer cluster.Close()
	db, err := cluster.CreateDatabase("auditbench")
	if err != nil {
		return nil, err
	}
	owner, err := store.Open(ctx, db.URL(postgres.Operator))
	if err != nil {
		return nil, err
	}
	defer owner.Close()
	if err := store.Migrate(ctx, owner, postgres.Server); err != nil {
		return nil, err
	}
	pool, err := store.Open(ctx, db.URL(postgres.Server))
	if err != nil {
		return nil, err
	}
	defer pool.Close()

	result := &Result{Records: records}
	for _, step := range []func(context.Context, *pgxpool.Pool) error{result.load, result.search, result.report, result.verify} {
		if err := step(ctx, pool); err != nil {
			return nil, err
		}
	}
	return result, nil
}

func (r *Result) load(ctx context.Context, pool *pgxpool.Pool) error {
	dir, err := os.MkdirTemp("", "auditbench")
	if err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(dir) }()
	log, err := audit.Open(pool, audit.Options{Dir: dir, SpoolSize: 32 << 20})
	if err != nil {
		return err
	}
	defer func() { _ = log.Close() }()
	traffic := newTraffic()
	var start time.Time
	var cpu time.Duration
	warm := r.Records / 2 / batch * batch
	for i := range r.Records {
		if i == warm {
			start, cpu = time.Now(), cpuTime(ctx, pool)
		}
		if err := log.Record(traffic.decision(i)); err != nil {
			return err
		}
		if (i+1)%batch == 0 || i+1 == r.Records {
			if err := log.Flush(ctx); err != nil {
				return err
			}
		}
	}
	r.LoadRate = float64(r.Records-warm) / time.Since(start).Seconds()
	r.LoadCPU = (cpuTime(ctx, pool) - cpu) / time.Duration(r.Records-warm)
	return pool.QueryRow(ctx, `
		SELECT ((sum(pg_total_relation_size(relid)) + pg_total_relation_size('tenantry.audit_blocks')) / $1)::bigint
		FROM pg_partition_tree('tenantry.audit_decisions')`, r.Records).Scan(&r.BytesPerRecord)
}

func (r *Result) search(ctx context.Context, pool *pgxpool.Pool) error {
	reader := audit.NewReader(pool)
	for _, s := range searches(r.Records) {
		var took [5]time.Duration
		var page audit.Page
		for i := range took {
			start := time.Now()
			var err error
			if page, err = reader.Search(ctx, s.query); err != nil {
				return err
			}
			took[i] = time.Since(start)
		}
		if (len(page.Records) > 0) != s.matches {
			return fmt.Errorf("the search for %s found %d records", s.name, len(page.Records))
		}
		slices.Sort(took[:])
		r.Searches = append(r.Searches, Search{Name: s.name, Found: len(page.Records), Took: took[len(took)/2]})
	}
	return nil
}

func (r *Result) report(ctx context.Context, pool *pgxpool.Pool) error {
	start := time.Now()
	report, err := audit.NewReader(pool).ShadowReport(ctx, audit.ShadowQuery{Chain: audit.AllChains})
	if r.ShadowReport = time.Since(start); err == nil && len(report.Blocked) == 0 {
		return fmt.Errorf("the shadow report lists nobody: %+v", report)
	}
	return err
}

func (r *Result) verify(ctx context.Context, pool *pgxpool.Pool) error {
	runtime.GC()
	watching, stop := context.WithCancel(ctx)
	peak := make(chan uint64)
	go func() { peak <- peakHeap(watching) }()
	start := time.Now()
	verified, err := proof.Archive{Pool: pool}.Verify(ctx, proof.Options{Chain: audit.AllChains})
	r.VerifyRate = float64(r.Records) / time.Since(start).Seconds()
	stop()
	if r.VerifyHeap = <-peak; err == nil && (!verified.Valid || verified.RowsChecked != int64(r.Records)) {
		return fmt.Errorf("%d records do not verify: %+v", r.Records, verified)
	}
	return err
}
