package auditbench

import (
	"flag"
	"testing"
)

var records = flag.Int("records", 20_000, "how many records to measure on")

// Run checks its own answers. Its speeds are only logged.
func TestRun(t *testing.T) {
	result, err := Run(*records)
	if err != nil {
		t.Fatal(err)
	}
	if len(result.Searches) != len(searches(*records)) || result.BytesPerRecord < 200 {
		t.Errorf("figures are missing: %+v", result)
	}
	t.Log("\n", result)
}
