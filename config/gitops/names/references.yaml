nameReference:
  - group: tenantry.dev
    kind: Tenant
    fieldSpecs:
      - {group: tenantry.dev, kind: TenantIdentity, path: spec/tenant}
      - {group: tenantry.dev, kind: ServiceAccount, path: spec/tenant}
      - {group: tenantry.dev, kind: RolePolicy, path: spec/tenant}
  - group: tenantry.dev
    kind: TenantIdentity
    fieldSpecs:
      - {group: tenantry.dev, kind: Tenant, path: spec/members/identity}
      - {group: tenantry.dev, kind: ServiceAccount, path: spec/workloadIdentities/identity}
  - version: v1
    kind: Secret
    fieldSpecs:
      - {group: tenantry.dev, kind: RolePolicy, path: spec/database/connectionSecret/name}
