GRANT SELECT, INSERT, DELETE ON tenantry.spent_tokens TO :"server";
