package auditbench

import "testing"

// Run checks its own answers.
func TestRun(t *testing.T) {
	const records = 20_000
	result, err := Run(records)
	if err != nil {
		t.Fatal(err)
	}
	if len(result.Searches) != len(searches(records)) || result.BytesPerRecord < 200 {
		t.Errorf("figures are missing: %+v", result)
	}
}
