package rlsbench_test

import (
	"testing"

	"tenantry.dev/tenantry/hack/bench/rlsbench"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

func TestMain(m *testing.M) { postgres.Main(m) }

func TestEveryVariantReadsItsTenantsRows(t *testing.T) {
	db := postgres.New(t)
	result, err := rlsbench.Run(t.Context(), rlsbench.Options{OperatorURL: db.URL(postgres.Operator), ServiceURL: db.URL(postgres.App), Rows: 1, Duration: 1})
	if err != nil || result.Rounds != 1 || result.Plain <= 0 || result.Sealed <= 0 {
		t.Errorf("got %+v and %v, want one round with both ratios", result, err)
	}
}
