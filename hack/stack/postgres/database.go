package postgres

import (
	"context"
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

// shared is the test binary's cluster. It starts with the first test that asks
// for a database, so that pure tests and fuzz workers pay nothing for it.
var shared struct {
	once    sync.Once
	inMain  bool
	cluster *Cluster
	err     error
}

var serial atomic.Int64

// Main is the whole TestMain of a package whose tests call New.
func Main(m *testing.M) { os.Exit(Run(m)) }

// Run is Main for a TestMain that has more to do. It returns the exit code.
func Run(m interface{ Run() int }) int {
	shared.inMain = true
	defer func() {
		if shared.cluster != nil {
			shared.cluster.Close()
		}
	}()
	return m.Run()
}

// DB is one database.
type DB struct {
	Cluster *Cluster
	Name    string
}

// New returns an empty database, owned by Operator, in the test binary's cluster.
func New(t testing.TB) *DB {
	t.Helper()
	if !shared.inMain {
		t.Fatal("postgres.New needs `func TestMain(m *testing.M) { postgres.Main(m) }`, or nothing removes the cluster")
	}
	shared.once.Do(func() { shared.cluster, shared.err = Start() })
	if shared.err != nil {
		t.Fatal(shared.err)
	}
	return shared.cluster.New(t)
}

// NewIsolated is New on a cluster of the test's own, which it may stop or kill.
func NewIsolated(t testing.TB, settings ...string) *DB {
	t.Helper()
	cluster, err := Start(settings...)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(cluster.Close)
	return cluster.New(t)
}

// New returns an empty database with a name of its own. It goes with the cluster.
func (c *Cluster) New(t testing.TB) *DB {
	t.Helper()
	db, err := c.CreateDatabase(fmt.Sprintf("test_%d", serial.Add(1)))
	if err != nil {
		t.Fatal(err)
	}
	return db
}

// URL returns the connection URL of a role.
func (db *DB) URL(role string) string { return db.Cluster.URL(role, db.Name) }

// NewRole adds a role with a name of its own and returns the name. Roles are
// cluster-wide, so a test that alters one must not alter the standard four.
func (db *DB) NewRole(t testing.TB, attributes string) string {
	t.Helper()
	name := fmt.Sprintf("role_%d", serial.Add(1))
	if err := db.Cluster.CreateRole(name, attributes); err != nil {
		t.Fatal(err)
	}
	return name
}

// Pool returns a connection pool that closes with the test.
func (db *DB) Pool(t testing.TB, role string) *pgxpool.Pool {
	t.Helper()
	pool, err := pgxpool.New(context.Background(), db.URL(role)+"&pool_max_conns=10")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(pool.Close)
	return pool
}

// Conn returns one connection that closes with the test.
func (db *DB) Conn(t testing.TB, role string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(t.Context(), db.URL(role))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

// Exec runs sql as a role, or fails the test. Without args it may be a whole script.
func (db *DB) Exec(t testing.TB, role, sql string, args ...any) {
	t.Helper()
	if err := Exec(db.URL(role), sql, args...); err != nil {
		t.Fatalf("%v\nas %s: %s", err, role, sql)
	}
}
