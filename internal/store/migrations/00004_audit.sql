-- The audit log. docs/audit-format.md describes its rows and their hashes.

-- +goose Up

-- +goose StatementBegin
DO $$ BEGIN
    -- In another encoding, one path that it cannot hold would stop the log for good.
    IF current_setting('server_encoding') NOT IN ('UTF8', 'SQL_ASCII') THEN
        RAISE 'Tenantry needs a database with the encoding UTF8, and this one has %', current_setting('server_encoding');
    END IF;
END $$;
-- +goose StatementEnd

-- Partitions go by logged_at, which never falls within a chain, so dropping the oldest cuts only the start of each.
-- Lists are JSON in text columns: those load faster than arrays or jsonb, and keep the bytes that were hashed.
CREATE TABLE tenantry.audit_decisions (
    seq               bigint NOT NULL,
    logged_at         timestamptz NOT NULL,
    occurred_at       timestamptz NOT NULL,
    revision          bigint NOT NULL,
    format            smallint NOT NULL,
    tenant_id         text COLLATE "C" NOT NULL,
    tenant            text,
    event             text NOT NULL,
    effect            text,
    code              text,
    severity          text NOT NULL,
    subject           text,
    permission        text,
    request_id        text,
    count             bigint,
    shadow_policy     text,
    shadow_write      boolean,
    shadow_platform   boolean,
    shadow_code       text,
    shadow_route      text,
    shadow_permission text,
    shadow_by         text,
    identity          text,
    actors            text,
    via               text,
    address           text,
    method            text,
    host              text,
    path              text,
    route             text,
    resource          text,
    project           text,
    decided_by        text,
    roles             text,
    projects          text,
    scopes            text,
    detail            text,
    details           text,
    facts             text,
    hash              bytea NOT NULL
) PARTITION BY RANGE (logged_at);

-- These two only ever grow at a known edge. Searches by anything else go through audit_blocks.
CREATE INDEX audit_decisions_chain ON tenantry.audit_decisions (tenant_id, logged_at, seq);
CREATE INDEX audit_decisions_logged ON tenantry.audit_decisions (logged_at);
CREATE INDEX audit_decisions_shadow ON tenantry.audit_decisions (logged_at) WHERE shadow_code IS NOT NULL;

-- One row. Whoever appends holds its lock, so batches commit in the order of their logged_at.
CREATE TABLE tenantry.audit_state (
    singleton       boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    logged_through  timestamptz NOT NULL DEFAULT 'epoch',
    indexed_through timestamptz NOT NULL DEFAULT 'epoch',
    unindexed       integer NOT NULL DEFAULT 0,
    pruned_before   timestamptz NOT NULL DEFAULT 'epoch'
);
INSERT INTO tenantry.audit_state DEFAULT VALUES;

-- The last record of each chain. The free space keeps its many updates inside their page.
CREATE TABLE tenantry.audit_chains (
    tenant_id text COLLATE "C" PRIMARY KEY,
    tenant    text NOT NULL,
    seq       bigint NOT NULL,
    hash      bytea NOT NULL,
    logged_at timestamptz NOT NULL
) WITH (fillfactor = 30);

-- The last record of each chain that retention has dropped.
CREATE TABLE tenantry.audit_anchors (
    tenant_id text COLLATE "C" PRIMARY KEY,
    seq       bigint NOT NULL,
    hash      bytea NOT NULL
);

-- How far the records of each run of a server are loaded.
CREATE TABLE tenantry.audit_spools (
    run        bigint PRIMARY KEY,
    position   bigint NOT NULL,
    updated_at timestamptz NOT NULL
);

-- A Bloom filter for each few thousand records, which lets a search skip most of them.
CREATE TABLE tenantry.audit_blocks (
    logged_through timestamptz PRIMARY KEY,
    logged_after   timestamptz NOT NULL,
    earliest       timestamptz NOT NULL,
    latest         timestamptz NOT NULL,
    filter         bytea NOT NULL
);
-- Uncompressed, so that reading one word does not read them all.
ALTER TABLE tenantry.audit_blocks ALTER filter SET STORAGE EXTERNAL;

CREATE TABLE tenantry.audit_checkpoints (
    name           text COLLATE "C" PRIMARY KEY,
    logged_through timestamptz NOT NULL,
    signed_at      timestamptz NOT NULL DEFAULT now(),
    copied         boolean NOT NULL DEFAULT false,
    signed         text NOT NULL
);
CREATE INDEX ON tenantry.audit_checkpoints (logged_through);
CREATE INDEX ON tenantry.audit_checkpoints (name) WHERE NOT copied;

-- One row: what the latest background verification found, with its breaks by tenant id.
CREATE TABLE tenantry.audit_verification (
    singleton   boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    verified_at timestamptz,
    breaks      jsonb NOT NULL DEFAULT '{}'
);
INSERT INTO tenantry.audit_verification DEFAULT VALUES;

-- One row, once a bus is configured: how far the log is published.
CREATE TABLE tenantry.audit_published (
    singleton      boolean PRIMARY KEY DEFAULT true CHECK (singleton),
    logged_through timestamptz NOT NULL
);

-- +goose StatementBegin
CREATE FUNCTION tenantry.audit_refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE insufficient_privilege USING
        MESSAGE = format('the audit log is append-only: %s on %s is refused', TG_OP, TG_TABLE_NAME),
        HINT = 'To drop old records, run tenantry audit prune.';
END $$;
-- +goose StatementEnd

CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON tenantry.audit_decisions
    FOR EACH STATEMENT EXECUTE FUNCTION tenantry.audit_refuse();

-- Locks the log and gives the next logged_at, with a partition ready for it and for the second after it.
-- It takes no argument, so its caller cannot choose what the owner creates.
-- +goose StatementBegin
CREATE FUNCTION tenantry.audit_begin(OUT next_at timestamptz, OUT indexed_through timestamptz, OUT unindexed integer)
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET datestyle = 'ISO' AS $$
DECLARE
    day  timestamptz;
    part text;
BEGIN
    SELECT s.logged_through + interval '1 microsecond', s.indexed_through, s.unindexed
      INTO STRICT next_at, indexed_through, unindexed FROM tenantry.audit_state s FOR UPDATE;
    next_at := greatest(next_at, clock_timestamp());
    FOREACH day IN ARRAY ARRAY[date_trunc('day', next_at), date_trunc('day', next_at + interval '1 second')] LOOP
        part := 'tenantry.audit_decisions_' || to_char(day, 'YYYYMMDD');
        CONTINUE WHEN to_regclass(part) IS NOT NULL;
        -- Attaching, unlike CREATE TABLE ... PARTITION OF, does not wait for readers.
        EXECUTE format('CREATE TABLE %s (LIKE tenantry.audit_decisions)', part);
        -- A statement trigger on the parent does not fire for a statement that names the partition.
        EXECUTE format('CREATE TRIGGER append_only BEFORE UPDATE OR DELETE OR TRUNCATE ON %s
                        FOR EACH STATEMENT EXECUTE FUNCTION tenantry.audit_refuse()', part);
        EXECUTE format('ALTER TABLE tenantry.audit_decisions ATTACH PARTITION %s FOR VALUES FROM (%L) TO (%L)',
                       part, day, day + interval '1 day');
        -- Default privileges may have opened the new table to other roles.
        EXECUTE (SELECT format('REVOKE ALL ON %s FROM %s', part, concat_ws(', ', 'PUBLIC', string_agg(DISTINCT a.grantee::regrole::text, ', ')))
                   FROM pg_class c, aclexplode(c.relacl) a WHERE c.oid = part::regclass AND a.grantee NOT IN (0, c.relowner));
    END LOOP;
END $$;
-- +goose StatementEnd

-- Drops the oldest partition if all of it is older than a time, and gives its name. Only the owner can.
-- +goose StatementBegin
CREATE FUNCTION tenantry.audit_drop_oldest(before timestamptz) RETURNS text
LANGUAGE plpgsql SET search_path = pg_catalog, pg_temp SET timezone = 'UTC' SET lock_timeout = '3s' AS $$
DECLARE
    part text;
    ends timestamptz;
BEGIN
    PERFORM pg_advisory_xact_lock('tenantry.audit_anchors'::regclass::oid::bigint);
    SELECT min(c.relname::text) INTO part FROM pg_inherits i JOIN pg_class c ON c.oid = i.inhrelid
     WHERE i.inhparent = 'tenantry.audit_decisions'::regclass;
    ends := to_timestamp(right(part, 8), 'YYYYMMDD') + interval '1 day';
    IF (ends <= before AND ends <= (SELECT greatest(logged_through, now() - interval '1 hour') FROM tenantry.audit_state)) IS NOT TRUE THEN
        RETURN NULL;
    END IF;
    EXECUTE format('INSERT INTO tenantry.audit_anchors
                    SELECT c.tenant_id, d.seq, d.hash FROM tenantry.audit_chains c, LATERAL (
                        SELECT seq, hash FROM tenantry.%I WHERE tenant_id = c.tenant_id ORDER BY logged_at DESC, seq DESC LIMIT 1) d
                    ON CONFLICT (tenant_id) DO UPDATE SET seq = excluded.seq, hash = excluded.hash', part);
    DELETE FROM tenantry.audit_blocks WHERE logged_through < ends;
    DELETE FROM tenantry.audit_checkpoints WHERE logged_through < ends;
    -- The state first, as writers lock it, and then the table.
    UPDATE tenantry.audit_state SET pruned_before = ends;
    DELETE FROM tenantry.audit_spools WHERE updated_at < ends;
    EXECUTE format('DROP TABLE tenantry.%I', part);
    RETURN part;
END $$;
-- +goose StatementEnd

CREATE FUNCTION tenantry.audit_field(value bytea) RETURNS bytea LANGUAGE sql IMMUTABLE
    RETURN coalesce(int4send(length(value)) || value, '\xffffffff');

-- The hash of a record that follows the one whose hash is previous.
-- +goose StatementBegin
CREATE FUNCTION tenantry.audit_hash(previous bytea, r tenantry.audit_decisions) RETURNS bytea LANGUAGE plpgsql STABLE AS $$
DECLARE
    bytes bytea := previous;
    value bytea;
BEGIN
    FOREACH value IN ARRAY ARRAY[
        int8send(r.seq), timestamptz_send(r.logged_at), timestamptz_send(r.occurred_at), int8send(r.revision), int2send(r.format),
        convert_to(r.tenant_id, 'UTF8'), convert_to(r.tenant, 'UTF8'), convert_to(r.event, 'UTF8'), convert_to(r.effect, 'UTF8'),
        convert_to(r.code, 'UTF8'), convert_to(r.severity, 'UTF8'), convert_to(r.subject, 'UTF8'), convert_to(r.permission, 'UTF8'),
        convert_to(r.request_id, 'UTF8'), int8send(r.count), convert_to(r.shadow_policy, 'UTF8'), boolsend(r.shadow_write),
        boolsend(r.shadow_platform), convert_to(r.shadow_code, 'UTF8'), convert_to(r.shadow_route, 'UTF8'),
        convert_to(r.shadow_permission, 'UTF8'), convert_to(r.shadow_by, 'UTF8'), convert_to(r.identity, 'UTF8'),
        convert_to(r.actors, 'UTF8'), convert_to(r.via, 'UTF8'), convert_to(r.address, 'UTF8'), convert_to(r.method, 'UTF8'),
        convert_to(r.host, 'UTF8'), convert_to(r.path, 'UTF8'), convert_to(r.route, 'UTF8'), convert_to(r.resource, 'UTF8'),
        convert_to(r.project, 'UTF8'), convert_to(r.decided_by, 'UTF8'), convert_to(r.roles, 'UTF8'), convert_to(r.projects, 'UTF8'),
        convert_to(r.scopes, 'UTF8'), convert_to(r.detail, 'UTF8'), convert_to(r.details, 'UTF8'), convert_to(r.facts, 'UTF8')]
    LOOP
        bytes := bytes || tenantry.audit_field(value);
    END LOOP;
    RETURN sha256(bytes);
END $$;
-- +goose StatementEnd

-- The chains that have a head or a record. One with records and no head has been tampered with.
CREATE FUNCTION tenantry.audit_chain_ids() RETURNS SETOF text LANGUAGE sql STABLE AS $$
    WITH RECURSIVE seen (id) AS (
        SELECT min(tenant_id) FROM tenantry.audit_decisions
        UNION ALL
        SELECT (SELECT min(tenant_id) FROM tenantry.audit_decisions WHERE tenant_id > id) FROM seen WHERE id IS NOT NULL)
    SELECT id FROM seen WHERE id IS NOT NULL UNION SELECT tenant_id FROM tenantry.audit_chains $$;

-- Where a chain must start and end within a range of logged_at. end_hash is known only at the head.
-- +goose StatementBegin
CREATE FUNCTION tenantry.audit_bounds(chain text, since timestamptz, until timestamptz,
    OUT start_seq bigint, OUT start_hash bytea, OUT end_seq bigint, OUT end_hash bytea) LANGUAGE plpgsql STABLE AS $$
BEGIN
    IF since IS NOT NULL THEN
        SELECT seq, hash INTO start_seq, start_hash FROM tenantry.audit_decisions
         WHERE tenant_id = chain AND logged_at < since ORDER BY logged_at DESC, seq DESC LIMIT 1;
    END IF;
    IF start_seq IS NULL THEN
        SELECT seq, hash INTO start_seq, start_hash FROM tenantry.audit_anchors WHERE tenant_id = chain;
    END IF;
    IF start_seq IS NULL THEN
        start_seq := 0;
        start_hash := decode(repeat('00', 32), 'hex');
    END IF;
    IF until IS NOT NULL THEN
        SELECT seq - 1 INTO end_seq FROM tenantry.audit_decisions
         WHERE tenant_id = chain AND logged_at >= until ORDER BY logged_at, seq LIMIT 1;
    END IF;
    IF end_seq IS NULL THEN
        SELECT seq, hash INTO end_seq, end_hash FROM tenantry.audit_chains WHERE tenant_id = chain;
    END IF;
    end_seq := coalesce(end_seq, 0);
END $$;
-- +goose StatementEnd

-- Verifies one tenant's chains, by name or id, or all of them. It knows nothing of checkpoints.
-- +goose StatementBegin
CREATE FUNCTION tenantry.audit_verify(tenant text DEFAULT NULL, since timestamptz DEFAULT NULL, until timestamptz DEFAULT NULL)
RETURNS TABLE (tenant_id text, valid boolean, rows_checked bigint, first_bad_seq bigint) LANGUAGE plpgsql STABLE AS $$
DECLARE
    r tenantry.audit_decisions;
    b record;
    last_seq  bigint;
    last_hash bytea;
BEGIN
    FOR tenant_id IN
        SELECT id FROM tenantry.audit_chain_ids() id LEFT JOIN tenantry.audit_chains c ON c.tenant_id = id
         WHERE audit_verify.tenant IS NULL OR audit_verify.tenant IN (id, c.tenant) ORDER BY id
    LOOP
        b := tenantry.audit_bounds(tenant_id, since, until);
        last_seq := b.start_seq;
        last_hash := b.start_hash;
        rows_checked := 0;
        first_bad_seq := NULL;
        FOR r IN SELECT * FROM tenantry.audit_decisions d
                  WHERE d.tenant_id = audit_verify.tenant_id
                    AND d.logged_at >= coalesce(since, '-infinity') AND (until IS NULL OR d.logged_at < until)
                  ORDER BY d.logged_at, d.seq
        LOOP
            rows_checked := rows_checked + 1;
            CONTINUE WHEN first_bad_seq IS NOT NULL;
            IF r.seq = last_seq + 1 AND r.hash = tenantry.audit_hash(last_hash, r) THEN
                last_seq := r.seq;
                last_hash := r.hash;
            ELSE
                first_bad_seq := CASE WHEN r.seq <= last_seq THEN r.seq ELSE last_seq + 1 END;
            END IF;
        END LOOP;
        first_bad_seq := coalesce(first_bad_seq, CASE
            WHEN last_seq <> b.end_seq THEN least(last_seq, b.end_seq) + 1
            WHEN last_hash <> b.end_hash THEN last_seq END);
        valid := first_bad_seq IS NULL;
        RETURN NEXT;
    END LOOP;
    IF NOT FOUND AND audit_verify.tenant IS NOT NULL THEN
        RAISE no_data_found USING MESSAGE = format('the audit log has no chain for the tenant %L', audit_verify.tenant);
    END IF;
END $$;
-- +goose StatementEnd

REVOKE ALL ON FUNCTION tenantry.audit_refuse, tenantry.audit_begin, tenantry.audit_drop_oldest, tenantry.audit_field,
    tenantry.audit_hash, tenantry.audit_chain_ids, tenantry.audit_bounds, tenantry.audit_verify FROM PUBLIC;
