-- The ascending sequences behind the integer columns $2 of table $1: those of identity columns, and those in defaults.
SELECT a.attname::text, s.seqrelid::regclass::text
FROM pg_catalog.pg_attribute a
JOIN pg_catalog.pg_sequence s ON s.seqincrement > 0 AND s.seqrelid IN (
    SELECT objid FROM pg_catalog.pg_depend
    WHERE classid = 'pg_class'::regclass AND refclassid = 'pg_class'::regclass
        AND refobjid = a.attrelid AND refobjsubid = a.attnum AND deptype = 'i'
    UNION ALL
    SELECT refobjid FROM pg_catalog.pg_depend JOIN pg_catalog.pg_attrdef d ON d.oid = objid
    WHERE classid = 'pg_attrdef'::regclass AND refclassid = 'pg_class'::regclass AND adrelid = a.attrelid AND adnum = a.attnum
)
WHERE a.attrelid = $1 AND a.attname::text = ANY ($2::text[]) AND a.atttypid IN ('int2'::regtype, 'int4'::regtype, 'int8'::regtype)
