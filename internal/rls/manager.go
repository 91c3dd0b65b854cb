package rls

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/store"
)

// ErrNoSecret is what Manager.Secret wraps for a Secret or a key that does not exist.
var ErrNoSecret = errors.New("the Secret or its key does not exist yet")

// Manager looks after all protected databases. It is safe for concurrent use.
type Manager struct {
	// Home is Tenantry's own database.
	Home *pgxpool.Pool
	// Secret gives the URI that a connectionSecret holds.
	Secret func(ctx context.Context, secret spec.SecretKey) (string, error)
}

// Database is an open database.
type Database struct {
	// Name is empty for Tenantry's own, and else the connectionSecret as name/key.
	Name string
	Pool *pgxpool.Pool
}

// Close closes the pool, unless it is the Manager's.
func (d Database) Close() {
	if d.Name != "" {
		d.Pool.Close()
	}
}

// Databases are several open databases.
type Databases []Database

// Close closes each.
func (ds Databases) Close() {
	for _, d := range ds {
		d.Close()
	}
}

func withKey(secret spec.SecretKey) spec.SecretKey {
	return spec.SecretKey{Name: secret.Name, Key: cmp.Or(secret.Key, "uri")}
}

// DatabaseName gives the Name that a connectionSecret's Database has.
func DatabaseName(secret *spec.SecretKey) string {
	if secret == nil {
		return ""
	}
	return secret.Name + "/" + withKey(*secret).Key
}

// Connect opens the database of a connectionSecret or, for nil, Tenantry's own.
func (m *Manager) Connect(ctx context.Context, secret *spec.SecretKey) (Database, error) {
	if secret == nil {
		return Database{Pool: m.Home}, nil
	}
	key := withKey(*secret)
	db := Database{Name: DatabaseName(secret)}
	if m.Secret == nil {
		return db, fmt.Errorf("connectionSecret %s: there is no way to read Secrets here", db.Name)
	}
	uri, err := m.Secret(ctx, key)
	if err == nil {
		db.Pool, err = store.Open(ctx, strings.TrimSpace(uri))
	}
	if err != nil {
		return db, fmt.Errorf("connectionSecret %s: %w", db.Name, err)
	}
	return db, nil
}

func (m *Manager) register(ctx context.Context, policy string, secret *spec.SecretKey, id string) error {
	batch := &pgx.Batch{}
	batch.Queue(`INSERT INTO tenantry.database_policies SELECT $1::text, $2::uuid EXCEPT SELECT policy, database_id FROM tenantry.database_policies
		ON CONFLICT (policy) DO UPDATE SET database_id = excluded.database_id`, policy, id)
	if secret != nil {
		key := withKey(*secret)
		batch.Queue("INSERT INTO tenantry.protected_databases VALUES ($1, $2, $3) ON CONFLICT DO NOTHING", key.Name, key.Key, id)
	}
	return m.Home.SendBatch(ctx, batch).Close()
}

// Policies lists the RolePolicies that may hold tables.
func (m *Manager) Policies(ctx context.Context) ([]string, error) {
	return collect(ctx, m.Home, pgx.RowTo[string], "SELECT policy FROM tenantry.database_policies ORDER BY policy")
}

// Forget frees a RolePolicy's tables for others to claim. They stay protected and listed. It needs only Tenantry's own
// database: any other learns of it in its next pass.
func (m *Manager) Forget(ctx context.Context, policy string) error {
	return serially(ctx, m.Home, func(tx pgx.Tx) error {
		tag, err := tx.Exec(ctx, "DELETE FROM tenantry.database_policies WHERE policy = $1", policy)
		if err != nil || tag.RowsAffected() == 0 {
			return err
		}
		if i, err := inspectInstall(ctx, tx); err != nil || i.databaseID == "" {
			return err
		}
		_, err = tx.Exec(ctx, "DELETE FROM tenantry.table_claims WHERE policy = $1", policy)
		return err
	})
}

// Open opens Tenantry's own database and then every other that holds protected tables, each once, or fails.
func (m *Manager) Open(ctx context.Context) (Databases, error) {
	dbs, err := m.OpenReachable(ctx)
	if err != nil {
		dbs.Close()
		return nil, err
	}
	return dbs, nil
}

// OpenReachable is Open for a caller that goes on with the databases it could reach, which it must close.
func (m *Manager) OpenReachable(ctx context.Context) (Databases, error) {
	type source struct{ Name, Key, ID string }
	dbs := Databases{{Pool: m.Home}}
	if ok, err := isHome(ctx, m.Home); err != nil || !ok {
		return dbs, err
	}
	sources, err := collect(ctx, m.Home, pgx.RowToStructByPos[source], "SELECT secret_name, secret_key, database_id::text FROM tenantry.protected_databases ORDER BY 1, 2, 3")
	if err != nil || len(sources) == 0 {
		return dbs, err
	}
	homeID, homeInstance, err := identify(ctx, m.Home)
	if err != nil {
		return dbs, err
	}
	instances, reached := []string{homeInstance}, map[string]bool{homeID: true}
	failures := map[source]error{}
	for _, s := range sources {
		db, err := m.Connect(ctx, &spec.SecretKey{Name: s.Name, Key: s.Key})
		if err != nil {
			failures[s] = err
			continue
		}
		id, instance, err := identify(ctx, db.Pool)
		switch {
		case err != nil:
			failures[s] = fmt.Errorf("connectionSecret %s: %w", db.Name, err)
		case id != s.ID:
			failures[s] = fmt.Errorf("connectionSecret %s now leads to another database than the one that was protected", db.Name)
		case !slices.Contains(instances, instance):
			instances, reached[id], dbs = append(instances, instance), true, append(dbs, db)
			continue
		}
		db.Close()
	}
	var errs []error
	for _, s := range sources {
		// A Secret that was replaced by another for the same database is not missed.
		if err := failures[s]; err != nil && (!reached[s.ID] || !errors.Is(err, ErrNoSecret)) {
			errs = append(errs, fmt.Errorf("%w (if that database is gone for good: DELETE FROM tenantry.protected_databases WHERE secret_name = %s AND database_id = '%s')",
				err, literal(s.Name), s.ID))
		}
	}
	return dbs, errors.Join(errs...)
}

// homeFrom reaches Tenantry's own database from a transaction on db. If that is the same, a second connection may never come.
func (m *Manager) homeFrom(db Database, tx pgx.Tx) store.DB {
	if db.Pool == m.Home {
		return tx
	}
	return m.Home
}

// isHome tells Tenantry's own database from one that it only protects.
func isHome(ctx context.Context, db querier) (bool, error) {
	rows, _ := db.Query(ctx, "SELECT pg_catalog.to_regclass('tenantry.protected_databases') IS NOT NULL") // the rows carry the error
	return pgx.CollectOneRow(rows, pgx.RowTo[bool])
}

// identify gives a database's id, which a restored copy shares, and a name for this very instance of it.
func identify(ctx context.Context, pool *pgxpool.Pool) (id, instance string, err error) {
	err = read(ctx, pool, func(tx pgx.Tx) error {
		i, err := inspectInstall(ctx, tx)
		if err != nil {
			return err
		}
		id = i.databaseID
		return tx.QueryRow(ctx, "SELECT concat_ws(' ', $1::text, extract(epoch FROM pg_postmaster_start_time()), current_database())", id).Scan(&instance)
	})
	return id, instance, err
}

// Wrap names the database in an error, unless it is Tenantry's own.
func (d Database) Wrap(err error) error {
	if err == nil || d.Name == "" {
		return err
	}
	return fmt.Errorf("connectionSecret %s: %w", d.Name, err)
}
