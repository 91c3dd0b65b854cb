-- +goose Up

-- What each protected database keeps for itself is in internal/rls/sql/schema.sql.

-- The keys that seal database contexts. A key signs once every protected
-- database has it, and the newest signing key is the one in use.
CREATE TABLE tenantry.seal_keys (
    id            bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    secret        bytea NOT NULL CHECK (length(secret) = 32),
    created_at    timestamptz NOT NULL DEFAULT clock_timestamp(),
    signing_since timestamptz
);
-- A broad grant, such as pg_read_all_data, must not be enough to read a key.
ALTER TABLE tenantry.seal_keys ENABLE ROW LEVEL SECURITY;

-- Other databases that hold protected tables. A purge must reach them after the RolePolicy is gone.
CREATE TABLE tenantry.protected_databases (
    secret_name text NOT NULL,
    secret_key  text NOT NULL,
    database_id uuid NOT NULL,
    PRIMARY KEY (secret_name, secret_key, database_id)
);

-- Where each RolePolicy may hold tables. Deleting a row here frees them even while that database is out of reach.
CREATE TABLE tenantry.database_policies (
    policy      text PRIMARY KEY,
    database_id uuid NOT NULL
);
