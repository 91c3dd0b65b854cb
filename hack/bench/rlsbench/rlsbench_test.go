package rlsbench_test

import (
	"testing"

	"tenantry.dev/tenantry/hack/bench/rlsbench"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

func TestMain(m *testing.M) { postgres.Main(m) }

func run(t testing.TB, o rlsbench.Options) rlsbench.Result {
	db := postgres.New(t)
	o.OperatorURL, o.ServiceURL = db.URL(postgres.Operator), db.URL(postgres.App)
	result, err := rlsbench.Run(t.Context(), o)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestEveryVariantReadsItsTenantsRows(t *testing.T) {
	if result := run(t, rlsbench.Options{Rows: 1, Duration: 1}); result.Rounds != 1 || result.Plain <= 0 || result.Sealed <= 0 {
		t.Errorf("got %+v, want one round with both ratios", result)
	}
}

func BenchmarkAMillionRows(b *testing.B) {
	for b.Loop() {
		result := run(b, rlsbench.Options{})
		b.ReportMetric(result.WhereRate, "where-tx/s")
		b.ReportMetric(result.Plain, "plain/where")
		b.ReportMetric(result.Sealed, "sealed/where")
	}
}
