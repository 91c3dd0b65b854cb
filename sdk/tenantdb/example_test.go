package tenantdb_test

import (
	"context"
	"fmt"
	"log"
	"net/http"
	"os"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"

	"tenantry.dev/tenantry/sdk"
	"tenantry.dev/tenantry/sdk/tenantdb"
)

func ExampleDB_Tx() {
	pool, err := pgxpool.New(context.Background(), os.Getenv("APP_DATABASE_URL"))
	if err != nil {
		log.Fatal(err)
	}
	db, err := tenantdb.Open(context.Background(), pool, tenantdb.Options{Tables: []string{"public.plans"}})
	if err != nil {
		log.Fatal(err)
	}
	http.HandleFunc("GET /plans/count", func(w http.ResponseWriter, r *http.Request) {
		var count int
		if err := db.Tx(r.Context(), func(tx pgx.Tx) error {
			return tx.QueryRow(r.Context(), "SELECT count(*) FROM plans").Scan(&count)
		}); err != nil {
			sdk.WriteError(w, r, err)
			return
		}
		_, _ = fmt.Fprintln(w, count)
	})
}
