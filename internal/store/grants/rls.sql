-- The server seals database contexts, so it reads the keys.
GRANT SELECT ON tenantry.seal_keys TO :"server";
DROP POLICY IF EXISTS server_reads ON tenantry.seal_keys;
CREATE POLICY server_reads ON tenantry.seal_keys FOR SELECT TO :"server" USING (true);
