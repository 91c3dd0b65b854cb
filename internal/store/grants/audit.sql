-- The server appends to the audit log and reads it. It can neither drop records nor say that retention did.
GRANT SELECT, INSERT ON tenantry.audit_decisions, tenantry.audit_blocks, tenantry.audit_checkpoints TO :"server";
GRANT SELECT, INSERT, UPDATE ON tenantry.audit_chains, tenantry.audit_spools, tenantry.audit_published TO :"server";
GRANT SELECT, UPDATE (logged_through, indexed_through, unindexed) ON tenantry.audit_state TO :"server";
GRANT UPDATE (copied) ON tenantry.audit_checkpoints TO :"server";
GRANT SELECT, UPDATE ON tenantry.audit_verification TO :"server";
GRANT SELECT ON tenantry.audit_anchors TO :"server";
GRANT SELECT, DELETE ON tenantry.audit_outbox TO :"server";
GRANT EXECUTE ON FUNCTION tenantry.audit_begin, tenantry.audit_field, tenantry.audit_hash, tenantry.audit_chain_ids,
    tenantry.audit_bounds, tenantry.audit_verify TO :"server";
