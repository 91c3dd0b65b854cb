-- The self-hosted login. Codes, tokens and user names are stored only as SHA-256 hashes.

-- +goose Up

-- A login under way, in a browser or on a device.
CREATE TABLE tenantry.login_flows (
    id          text PRIMARY KEY,
    -- ticket is what the sign-in page knows it by: a random value, or a device's user code.
    ticket_hash bytea NOT NULL UNIQUE,
    -- code is what the client trades for tokens: an authorization code or a device code.
    code_hash   bytea UNIQUE,
    state       text NOT NULL DEFAULT 'pending' CHECK (state IN ('pending', 'approved', 'denied', 'spent')),
    details     json NOT NULL,
    expires     timestamptz NOT NULL
);
CREATE INDEX ON tenantry.login_flows (expires);

-- A finished login, which keeps its flow's id: one family of refresh tokens.
CREATE TABLE tenantry.login_sessions (
    id      text PRIMARY KEY,
    details json NOT NULL,
    expires timestamptz NOT NULL
);
CREATE INDEX ON tenantry.login_sessions (expires);

-- Spent tokens stay while their session does, so that a second use is noticed.
CREATE TABLE tenantry.login_refresh_tokens (
    token_hash bytea PRIMARY KEY,
    session_id text NOT NULL REFERENCES tenantry.login_sessions ON DELETE CASCADE,
    spent      boolean NOT NULL DEFAULT false
);
CREATE INDEX ON tenantry.login_refresh_tokens (session_id);

-- Attempts on a user name since its last success, and uses of a one-time code.
CREATE TABLE tenantry.login_attempts (
    key_hash bytea PRIMARY KEY,
    attempts integer NOT NULL,
    expires  timestamptz NOT NULL
);
CREATE INDEX ON tenantry.login_attempts (expires);
