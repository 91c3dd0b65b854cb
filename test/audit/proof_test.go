package audit_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/postgres"
	"tenantry.dev/tenantry/hack/stack/proc"
)

// TestTheBucketExposesATailThatASuperuserCut leaves a database that agrees with itself, so only a copy outside it can tell.
func TestTheBucketExposesATailThatASuperuserCut(t *testing.T) {
	token := newTenant(t, "hooli")
	for i := range 10 {
		s.Servers[i%2].ForwardAuth(t, token("alice", "viewer"), "GET", "/plans/1")
	}
	last := records(t, 10, "--tenant hooli --subject alice")[9]
	db := s.DB.Conn(t, postgres.Superuser)
	proc.Eventually(t, func() error {
		var copied bool
		must(0, db.QueryRow(t.Context(), "SELECT EXISTS (SELECT FROM tenantry.audit_checkpoints WHERE copied AND logged_through >= $1)", last.LoggedAt).Scan(&copied))
		if !copied {
			return errors.New("no checkpoint in the bucket covers the last record")
		}
		return nil
	})
	verify := "audit verify --tenant hooli --public-key " + must(s.Tenantry("audit", "key"))
	expect(t, verify, 0, "valid: true", "signed through")

	s.DB.Exec(t, postgres.Superuser, fmt.Sprintf(`SET session_replication_role = replica;
		DELETE FROM tenantry.audit_decisions WHERE tenant_id = 'id-hooli' AND seq >= %d;
		UPDATE tenantry.audit_chains c SET (seq, hash) = (
			SELECT seq, hash FROM tenantry.audit_decisions WHERE tenant_id = c.tenant_id ORDER BY seq DESC LIMIT 1) WHERE tenant_id = 'id-hooli';
		DELETE FROM tenantry.audit_checkpoints`, last.Seq))
	var valid bool
	if must(0, db.QueryRow(t.Context(), "SELECT valid FROM tenantry.audit_verify('hooli', now() - interval '7 days')").Scan(&valid)); !valid {
		t.Fatal("the cut shows in the database, so this proves nothing about the bucket")
	}
	expect(t, verify+" --bucket=", 0, "valid: true", "without --bucket")
	expect(t, verify, 1, fmt.Sprintf("first bad seq: %d in chain id-hooli", last.Seq))
	expect(t, "audit verify --tenant global", 0, "valid: true")

	proc.Eventually(t, func() error {
		if metrics := must(stack.Request("GET", s.Servers[0].MetricsURL+"/metrics", "", nil)); !strings.Contains(metrics.Body, "\ntenantry_audit_chains_broken 1\n") {
			return errors.New("the server has raised no alarm")
		}
		return nil
	})
	proc.Eventually(t, func() error {
		if chain := must(stack.Request("GET", s.Servers[0].APIURL+"/tenants/hooli/audit/chain", token("ada", "admin"), nil)); chain.JSON["firstBadSeq"] == nil {
			return fmt.Errorf("the tenant is not told: %s", chain)
		}
		return nil
	})
}
