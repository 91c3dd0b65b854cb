-- The model: what manifests and the admin API declare, and what servers load.

-- +goose Up

-- One row. A writer locks it until it commits, so revisions are in commit order.
CREATE TABLE tenantry.revision (
    singleton boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    revision  bigint NOT NULL
) WITH (fillfactor = 10);
INSERT INTO tenantry.revision (revision) VALUES (1);

-- What each recent revision touched, as "kind:key". The stamp tells a revision
-- from one of the same number written after the database was restored.
CREATE TABLE tenantry.changes (
    revision bigint PRIMARY KEY,
    stamp    uuid NOT NULL DEFAULT gen_random_uuid(),
    items    text[] NOT NULL
);
INSERT INTO tenantry.changes (revision, items) VALUES (1, '{}');

-- Only Active and Suspended tenants reach the servers. The others have no manifest:
-- Retained was deleted, Orphaned vanished with its cluster, Purging is being erased.
CREATE TABLE tenantry.tenants (
    id         text PRIMARY KEY,
    name       text NOT NULL UNIQUE,
    state      text NOT NULL CHECK (state IN ('Active', 'Suspended', 'Retained', 'Orphaned', 'Purging')),
    uid        text NOT NULL DEFAULT '',
    spec       jsonb NOT NULL DEFAULT '{}', -- without id, state, projects and members
    key_arn    text NOT NULL DEFAULT '',
    storage_prefix text NOT NULL DEFAULT '',
    created_at timestamptz NOT NULL DEFAULT now()
);

-- Audit records outlive a purge, so the id never goes to a tenant of another name.
CREATE TABLE tenantry.purged_tenants (
    id        text PRIMARY KEY,
    name      text NOT NULL,
    purged_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE tenantry.projects (
    tenant_id text NOT NULL REFERENCES tenantry.tenants ON DELETE CASCADE,
    source    text NOT NULL CHECK (source IN ('manifest', 'api')),
    name      text NOT NULL,
    spec      jsonb NOT NULL,
    PRIMARY KEY (tenant_id, source, name)
);

CREATE TABLE tenantry.members (
    tenant_id text NOT NULL REFERENCES tenantry.tenants ON DELETE CASCADE,
    source    text NOT NULL CHECK (source IN ('manifest', 'api')),
    subject   text NOT NULL,
    identity  text NOT NULL,
    spec      jsonb NOT NULL,
    PRIMARY KEY (tenant_id, source, subject, identity)
);

-- The last good version of each TenantIdentity, ServiceAccount and RolePolicy.
-- tenant_id has no foreign key: it must outlive a purge, so that the object
-- cannot pass to a new tenant of the same name.
CREATE TABLE tenantry.objects (
    kind      text NOT NULL,
    key       text NOT NULL, -- name, or namespace/name
    ref       text NOT NULL, -- what a snapshot knows it by: the key, or an account's client id
    uid       text NOT NULL,
    tenant_id text NOT NULL, -- empty for a platform identity and a shared policy
    spec      jsonb NOT NULL,
    orphaned  boolean NOT NULL DEFAULT false, -- out of force, and kept for a rebuilt cluster
    account   jsonb, -- the hashes of an account's secrets
    PRIMARY KEY (kind, key),
    UNIQUE (ref, kind)
);
CREATE INDEX ON tenantry.objects (tenant_id, kind);

CREATE TABLE tenantry.revocations (
    kind       text NOT NULL,
    scope      text NOT NULL,
    value      text NOT NULL,
    before     timestamptz NOT NULL,
    keep_until timestamptz NOT NULL, -- may be infinity
    PRIMARY KEY (kind, scope, value)
);
CREATE INDEX ON tenantry.revocations (keep_until);

CREATE TABLE tenantry.signing_keys (
    id             text PRIMARY KEY,
    jwk            bytea NOT NULL, -- the public half
    sealed_private bytea NOT NULL, -- encrypted under a key that Postgres never sees
    signs          timestamptz NOT NULL,
    expires        timestamptz
);

-- Who holds each thing that only one object may have. An empty key claims the whole scope.
CREATE TABLE tenantry.claims (
    scope  text NOT NULL,
    key    text NOT NULL,
    holder text NOT NULL,
    PRIMARY KEY (scope, key)
);
CREATE INDEX ON tenantry.claims (holder);

-- What servers have seen of each identity. It is not part of the model.
CREATE TABLE tenantry.identity_health (
    identity     text PRIMARY KEY,
    keys         integer, -- NULL until a server reports
    keys_error   text NOT NULL DEFAULT '',
    last_used_at timestamptz,
    updated_at   timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON tenantry.identity_health (updated_at);

-- Events that commit with the change that they describe, on their way to the audit log.
CREATE TABLE tenantry.audit_outbox (
    id    bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
    event jsonb NOT NULL
);
