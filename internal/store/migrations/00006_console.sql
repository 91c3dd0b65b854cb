-- The console. Cookies and invitation codes are stored only as SHA-256 hashes.

-- +goose Up

-- The three sealed columns open only with the master key and the browser's cookie together.
CREATE TABLE tenantry.console_sessions (
    id_hash          bytea PRIMARY KEY,
    tokens           bytea NOT NULL, -- sealed: the identity provider's
    impersonation    bytea,          -- sealed
    notice           bytea,          -- sealed: what the next page shows, once
    -- A refresh token works once, so one request at a time may use it.
    refreshing_until timestamptz NOT NULL DEFAULT '-infinity',
    idle_until       timestamptz NOT NULL,
    expires          timestamptz NOT NULL
);

-- Accepting an invitation deletes its row, in the transaction that adds the member.
CREATE TABLE tenantry.invitations (
    id        text PRIMARY KEY,
    code_hash bytea NOT NULL UNIQUE,
    tenant_id text NOT NULL REFERENCES tenantry.tenants ON DELETE CASCADE,
    note      text NOT NULL,
    roles     text[] NOT NULL,
    projects  text[] NOT NULL,
    inviter   jsonb NOT NULL,
    expires   timestamptz NOT NULL
);
CREATE INDEX ON tenantry.invitations (tenant_id);
