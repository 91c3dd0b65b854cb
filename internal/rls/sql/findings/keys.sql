-- Keys and indexes. Postgres checks unique and foreign keys across all tenants.
SELECT 'Warning', 'UniqueKeyAcrossTenants', i.indexrelid::regclass::text,
    format('unique key %s of %s lacks %I, so a duplicate-key error tells one tenant what another has', i.indexrelid::regclass, t.name, t.attname),
    format('make it unique on %I and its present columns', t.attname)
FROM targets t JOIN pg_index i ON i.indrelid = t.rel JOIN pg_class c ON c.oid = i.indexrelid
WHERE (i.indisunique OR i.indisexclusion) AND NOT c.relispartition AND t.attnum <> ALL ((i.indkey::int2[])[0:i.indnkeyatts - 1])

UNION ALL
SELECT 'Warning', 'ForeignKeyAcrossTenants', t.name,
    format('foreign key %I of %s lacks %I, so a row can refer to another tenant''s row of %s', k.conname, t.name, t.attname, k.confrelid::regclass),
    format('add %I to both sides of the key', t.attname)
FROM targets t JOIN pg_constraint k ON k.conrelid = t.rel AND k.contype = 'f' AND k.conparentid = 0
WHERE k.confrelid IN (TABLE protected) AND t.attnum <> ALL (k.conkey)

UNION ALL
SELECT 'Warning', 'NoTenantIndex', t.name, format('no index of %s leads with %I, so each query may read all tenants'' rows', t.name, t.attname),
    format('CREATE INDEX %sON %s (%I);', CASE t.relkind WHEN 'r' THEN 'CONCURRENTLY ' END, t.name, t.attname)
FROM targets t
WHERE t.relkind <> 'f' AND NOT t.relispartition AND t.attnum IS NOT NULL
    AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = t.rel AND indisvalid AND indpred IS NULL AND indkey[0] = t.attnum)
