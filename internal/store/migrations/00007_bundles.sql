-- +goose Up

-- The Ed25519 key that signs tenants' bundles. Whoever can read it could already write any tenant's rows.
CREATE TABLE tenantry.bundle_key (
    singleton boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    seed      bytea NOT NULL CHECK (length(seed) = 32)
);
-- With no policy, only the owner gets in, whatever default privileges or pg_read_all_data would allow.
ALTER TABLE tenantry.bundle_key ENABLE ROW LEVEL SECURITY;
