package tenantdata

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"fmt"

	"tenantry.dev/tenantry/internal/store"
)

// SigningKey returns the key that signs this installation's bundles, and makes it on first use.
func SigningKey(ctx context.Context, home store.DB) (ed25519.PrivateKey, error) {
	seed := make([]byte, ed25519.SeedSize)
	_, _ = rand.Read(seed) // it never fails
	_, err := home.Exec(ctx, "INSERT INTO tenantry.bundle_key (seed) VALUES ($1) ON CONFLICT DO NOTHING", seed)
	if err == nil {
		err = home.QueryRow(ctx, "SELECT seed FROM tenantry.bundle_key").Scan(&seed)
	}
	if err != nil {
		return nil, fmt.Errorf("read the key that signs bundles, which needs the operator's database role: %w", err)
	}
	return ed25519.NewKeyFromSeed(seed), nil
}
