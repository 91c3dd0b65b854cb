package store

import (
	"context"
	"fmt"
	"time"
)

// Event is something other than a decision that belongs in the audit log. It is
// stored as JSON in tenantry.audit_outbox, and must hold no token or secret.
type Event struct {
	// Time defaults to now.
	Time time.Time `json:"time"`
	// TenantID and Tenant are empty for what belongs to no tenant.
	TenantID string `json:"tenantId,omitempty"`
	Tenant   string `json:"tenant,omitempty"`
	// Action is "<domain>.<event>", as in tenant.created or member.removed.
	Action string `json:"action"`
	// Resource is what changed, as in RolePolicy/tenantry-system/dispatch.
	Resource string `json:"resource,omitempty"`
	// Subject did it, through Actors if it delegated.
	Subject   string   `json:"subject,omitempty"`
	Actors    []string `json:"actors,omitempty"`
	Identity  string   `json:"identity,omitempty"`
	Address   string   `json:"address,omitempty"`
	RequestID string   `json:"requestId,omitempty"`
	// Effect is "deny" for a refusal, and empty for a change.
	Effect string `json:"effect,omitempty"`
	// Severity is left to the audit log when empty.
	Severity string `json:"severity,omitempty"`
	Detail   string `json:"detail,omitempty"`
	// Revision defaults, inside Write, to the one being written.
	Revision int64 `json:"revision,omitempty"`
}

// AppendEvent queues an event for the audit log. In a transaction, the event
// exists exactly if the transaction commits.
func AppendEvent(ctx context.Context, db DB, event Event) error {
	if event.Time.IsZero() {
		event.Time = time.Now()
	}
	event.Time = event.Time.UTC()
	if tx, ok := db.(*Tx); ok && event.Revision == 0 {
		event.Revision = tx.revision
	}
	if _, err := db.Exec(ctx, "INSERT INTO tenantry.audit_outbox (event) VALUES ($1)", event); err != nil {
		return fmt.Errorf("record the event %s: %w", event.Action, err)
	}
	return nil
}
