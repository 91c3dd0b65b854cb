-- The token ids that single-use routes have accepted.

-- +goose Up

CREATE TABLE tenantry.spent_tokens (
    token      bytea PRIMARY KEY, -- SHA-256 of the issuer and the token id
    keep_until timestamptz NOT NULL -- may be infinity
);
CREATE INDEX ON tenantry.spent_tokens (keep_until);
