-- The start of each query in this folder. Each gives severity, code, object, problem and fix.
WITH RECURSIVE targets AS (
    SELECT t.rel, t.setting, t.roles, c.relowner, c.relkind, c.relname, c.relispartition, a.attnum, a.attname, t.rel::regclass::text AS name
    FROM jsonb_to_recordset($1::jsonb) t(rel oid, col name, setting text, roles name[])
    JOIN pg_class c ON c.oid = t.rel
    LEFT JOIN pg_attribute a ON a.attrelid = t.rel AND a.attname = t.col
), services AS (
    SELECT oid, rolname, rolsuper, (rolname::text = ANY ($3::text[])) IS TRUE AS sealed FROM pg_roles WHERE rolname::text = ANY ($2::text[])
), guises AS MATERIALIZED (
    -- Every role that a service is, or can become with SET ROLE. Of a superuser there is only one thing to say.
    SELECT s.rolname AS service, s.sealed, r.oid, r.rolname, r.oid = s.oid AS itself, s.rolsuper AS hopeless,
        r.rolsuper, r.rolbypassrls, r.rolcreaterole, r.rolreplication
    FROM services s JOIN pg_roles r ON r.oid = s.oid OR NOT s.rolsuper AND pg_has_role(s.oid, r.oid, 'MEMBER')
), limited AS MATERIALIZED (
    SELECT * FROM guises WHERE NOT rolsuper
), protected(rel) AS (
    SELECT unnest($4::oid[])
)
