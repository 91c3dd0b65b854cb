package tenantdata

import (
	"context"
	"crypto/ed25519"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"tenantry.dev/tenantry/internal/buckets"
	"tenantry.dev/tenantry/internal/bundle"
	"tenantry.dev/tenantry/internal/rls"
	"tenantry.dev/tenantry/internal/store"
)

// Site is where one tenant's data lives.
type Site struct {
	Tenant, TenantID string
	// KeyARN, if set, encrypts imported objects.
	KeyARN string
	// Databases start with Tenantry's own.
	Databases rls.Databases
	// Bucket is nil to leave objects out.
	Bucket *buckets.Bucket
	// Operator is who the audit log says did it.
	Operator string
}

func (s Site) event(action, detail string) store.Event {
	return store.Event{TenantID: s.TenantID, Tenant: s.Tenant, Action: action, Resource: "Tenant/" + s.Tenant, Subject: s.Operator, Detail: detail}
}

// Export writes the tenant's rows, from one snapshot of each database, and its objects. Unless live is
// set, it fails if an object changed meanwhile, so that rows and objects are of the same moment.
func (s Site) Export(ctx context.Context, out io.Writer, key ed25519.PrivateKey, live bool) (bundle.Summary, error) {
	// First, because data has left even when the export then fails.
	if err := store.AppendEvent(ctx, s.Databases[0].Pool, s.event("tenant.exported", "")); err != nil {
		return bundle.Summary{}, err
	}
	var before string
	var err error
	if !live {
		if before, err = s.eachObject(ctx, func(string, buckets.Entry) error { return nil }); err != nil {
			return bundle.Summary{}, err
		}
	}
	w, err := bundle.NewWriter(out, s.Tenant, s.TenantID, time.Now(), key)
	if err != nil {
		return bundle.Summary{}, err
	}
	err = within(ctx, s.Databases, rls.Access{TenantID: s.TenantID, ReadOnly: true}, func(sessions map[string]*session) error {
		for _, db := range s.Databases {
			if err := sessions[db.Name].export(ctx, db.Name, w); err != nil {
				return err
			}
		}
		return nil
	})
	if err == nil {
		err = s.exportObjects(ctx, w, before, live)
	}
	if err != nil {
		return bundle.Summary{}, err
	}
	return w.Close()
}

func (s *session) export(ctx context.Context, database string, w *bundle.Writer) error {
	for _, t := range s.tables() {
		described := bundle.Table{Database: database, Schema: t.Schema, Name: t.Name, TenantColumn: t.Rule.TenantColumn}
		var names []string
		for _, c := range t.Columns {
			if !c.Generated {
				described.Columns, names = append(described.Columns, bundle.Column{Name: c.Name, Type: c.Type}), append(names, quote(c.Name))
			}
		}
		err := w.Table(described, func(rows io.Writer) error {
			_, err := s.tx.Conn().PgConn().CopyTo(ctx, rows,
				fmt.Sprintf("COPY (SELECT %s FROM %s WHERE %s) TO STDOUT", strings.Join(names, ", "), t.from(), t.Match(s.tenantID)))
			return err
		})
		if err != nil {
			return fmt.Errorf("export %s: %w", t, err)
		}
	}
	return nil
}

func quote(name string) string { return pgx.Identifier{name}.Sanitize() }
