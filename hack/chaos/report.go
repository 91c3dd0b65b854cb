package main

import (
	"errors"
	"fmt"

	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// finding is one condition of a pass: how many things it looked at, and what was wrong.
type finding struct {
	name    string
	checked int
	faults  []string
}

// report prints the counts, and fails on any fault, and on a condition that had nothing to look at.
func (r *run) report(healed bool) (err error) {
	exchanges := r.load.exchanges()
	n, verdict := tally(exchanges), r.oracle.Judge(exchanges)
	restarts, crashes := r.kubelet.crashes()
	messages, misplaced := r.bus.seen()
	findings := []finding{
		{"wrong allows", n.allowed, verdict.WrongAllows},
		{"wrong refusals", n.refused, verdict.WrongRefusals},
		{"outages without a cause", len(exchanges), verdict.Outages},
		{"rows across tenants", r.load.rows.visits, r.load.rows.faults},
		{"messages across tenants", messages, misplaced},
		{"panics and unexplained exits", len(r.kubelet.pods) + restarts, crashes},
	}
	if healed {
		var stored []finding
		stored, err = r.inspect()
		findings = append(findings, stored...)
	}

	const row = "%-34s %8v %8v\n"
	fmt.Printf("\n"+row, "condition", "checked", "found")
	for _, f := range findings {
		fmt.Printf(row, f.name, f.checked, len(f.faults))
		for _, fault := range f.faults[:min(len(f.faults), 5)] {
			fmt.Println("    " + fault)
		}
		if len(f.faults) > 0 {
			err = errors.Join(err, fmt.Errorf("%d %s", len(f.faults), f.name))
		} else if f.checked == 0 {
			err = errors.Join(err, fmt.Errorf("nothing was checked for %s", f.name))
		}
	}
	if healed {
		fmt.Printf("Everything was Ready again after each fault. %d restarts, %d tenants, %.0f s.\n", restarts, r.tenants, r.oracle.Now().Seconds())
	}
	return err
}

// inspect reads what the run left in Postgres, KMS and the bucket.
func (r *run) inspect() ([]finding, error) {
	// Records must arrive with no help. If some never do, the findings say which.
	var unaided oracle.Audit
	_ = proc.Poll(func() (err error) {
		if _, unaided, err = r.audit(); err == nil && len(unaided.Lost) > 0 {
			err = errors.New("records are missing")
		}
		return err
	})
	publishErr := r.published()
	// A server that stops loads the rest of its spool, so any record that is to be doubled is by then.
	r.kubelet.stop((*proc.Process).Stop)
	records, audit, auditErr := r.audit()
	chains, broken, chainErr := r.chains()
	keys, faults, keyErr := r.resources()
	return []finding{
		{"lost audit records", records, unaided.Lost},
		{"doubled audit records", records, audit.Doubled},
		{"untrue audit records", records, audit.Untrue},
		{"broken chains", chains, broken},
		{"tenants without exactly one key", keys, faults},
	}, errors.Join(publishErr, auditErr, chainErr, keyErr)
}
