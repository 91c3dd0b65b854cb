package seal

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/go-logr/logr"
	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/pgxpool"
)

const (
	// A key is still accepted long after its successor signs, so there is no hurry, except for the first.
	followInterval   = 2 * time.Second
	firstKeyInterval = 200 * time.Millisecond
	loadTimeout      = 10 * time.Second
)

// Load reads the key in use from Tenantry's database. On an error the last key stays.
func (s *Sealer) Load(ctx context.Context, pool *pgxpool.Pool) error {
	ctx, cancel := context.WithTimeout(ctx, loadTimeout)
	defer cancel()
	var key Key
	err := pool.QueryRow(ctx, "SELECT k.id::text, secret FROM tenantry.seal_keys k WHERE signing_since IS NOT NULL ORDER BY k.id DESC LIMIT 1").
		Scan(&key.ID, &key.Secret)
	if err != nil && !errors.Is(err, pgx.ErrNoRows) {
		return fmt.Errorf("read the seal key: %w", err)
	}
	s.Use(key)
	return nil
}

// Follow keeps the key current until ctx ends.
func (s *Sealer) Follow(ctx context.Context, pool *pgxpool.Pool, log logr.Logger) {
	failing := false
	for {
		interval := followInterval
		if !s.HasKey() && !failing {
			interval = firstKeyInterval
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(interval):
		}
		err := s.Load(ctx, pool)
		if err != nil && !failing && ctx.Err() == nil {
			log.Error(err, "Cannot follow the seal key; the last one stays in use")
		}
		failing = err != nil
	}
}
