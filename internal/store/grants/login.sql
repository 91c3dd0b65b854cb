-- The self-hosted login keeps its flows, sessions and lockouts here, so that replicas share them.
GRANT SELECT, INSERT, UPDATE, DELETE
    ON tenantry.login_flows, tenantry.login_sessions, tenantry.login_refresh_tokens, tenantry.login_attempts TO :"server";
