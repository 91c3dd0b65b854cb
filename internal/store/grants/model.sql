-- The server reads the model, and adds only what the admin API and the token endpoints own.
GRANT USAGE ON SCHEMA tenantry TO :"server";
GRANT SELECT ON tenantry.tenants, tenantry.objects TO :"server";
GRANT SELECT, UPDATE ON tenantry.revision TO :"server";
GRANT SELECT, INSERT ON tenantry.changes TO :"server";
GRANT SELECT, INSERT, UPDATE, DELETE ON tenantry.members, tenantry.projects, tenantry.audit_outbox TO :"server";
GRANT SELECT, INSERT, UPDATE ON tenantry.identity_health TO :"server";
GRANT SELECT, INSERT, UPDATE ON tenantry.revocations TO :"server";
GRANT SELECT, INSERT, UPDATE, DELETE ON tenantry.signing_keys TO :"server";
