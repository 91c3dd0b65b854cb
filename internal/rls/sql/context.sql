-- A context is mac~1~key~expiry~tenant~projects~permission; see package seal.

-- sealed_tenant gives the tenant of this transaction's context, or NULL if there is none that Tenantry sealed.
-- Given permissions, it refuses a context that was granted another.
CREATE OR REPLACE FUNCTION tenantry.sealed_tenant(permissions text[] DEFAULT NULL) RETURNS text
LANGUAGE plpgsql STABLE PARALLEL SAFE SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    context text := current_setting('tenantry.context', true);
    field text[] := string_to_array(context, '~');
BEGIN
    -- Neither the key nor the right MAC may pass through a variable: a custom plan holds variables as constants,
    -- and any role can have plans printed. Hashing both sides makes the comparison's timing useless.
    PERFORM FROM tenantry.seal_verifiers k
    WHERE k.id = field[3]
      AND sha256(textsend(encode(sha256(k.outer_pad || sha256(k.inner_pad || textsend(substr(context, 66)))), 'hex') || '~'))
        = sha256(textsend(substr(context, 1, 65)));
    IF NOT FOUND THEN
        RETURN NULL;
    END IF;
    -- Not now(), which an open transaction would hold still.
    IF to_timestamp(field[4]::float8) <= clock_timestamp() THEN
        RAISE insufficient_privilege USING MESSAGE = 'tenantry: the context has expired',
            HINT = 'Get a new context, and keep transactions shorter than the server''s --context-ttl.';
    END IF;
    -- Only Tenantry's own maintenance seals the permission "!".
    IF field[7] <> ALL (permissions) AND field[7] <> '!' THEN
        RAISE insufficient_privilege USING MESSAGE = format(
            'tenantry: the context was granted %s, and writing to this table needs %s', field[7], array_to_string(permissions, ' or '));
    END IF;
    RETURN field[5];
END $$;

-- sealed_scopes gives {tenant} for a context that reaches all projects, or else tenant/project for each.
-- Each names its tenant, so that swapping contexts within a statement cannot lend one's projects to another.
CREATE OR REPLACE FUNCTION tenantry.sealed_scopes(permissions text[] DEFAULT NULL) RETURNS text[]
LANGUAGE plpgsql STABLE PARALLEL SAFE SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tenant text := tenantry.sealed_tenant(permissions);
    projects text := split_part(current_setting('tenantry.context', true), '~', 6);
BEGIN
    RETURN CASE
        WHEN tenant IS NULL OR projects = '' THEN NULL
        WHEN projects = '*' THEN ARRAY[tenant]
        ELSE string_to_array(tenant || '/' || replace(projects, ',', ',' || tenant || '/'), ',')
    END;
END $$;

-- enter acts for a context until the transaction ends, and gives its tenant's id.
CREATE OR REPLACE FUNCTION tenantry.enter(context text) RETURNS text
LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
    tenant text;
BEGIN
    IF coalesce(context, '') IN ('', '-') THEN
        RAISE insufficient_privilege USING MESSAGE = 'tenantry: there is no context',
            HINT = 'Pass the X-Tenantry-Context of a request that was allowed within a tenant.';
    END IF;
    context := set_config('tenantry.context', context, true);
    tenant := tenantry.sealed_tenant();
    IF tenant IS NULL THEN
        RAISE insufficient_privilege USING MESSAGE = 'tenantry: the context is not valid',
            HINT = 'It was altered, or sealed with a key that this database does not have.';
    END IF;
    PERFORM set_config(name, tenant, true) FROM tenantry.tenant_settings;
    RETURN tenant;
END $$;

-- Policies are TO PUBLIC, so every role runs the functions in them.
GRANT EXECUTE ON FUNCTION tenantry.sealed_tenant, tenantry.sealed_scopes TO PUBLIC;
REVOKE ALL ON FUNCTION tenantry.enter FROM PUBLIC;
