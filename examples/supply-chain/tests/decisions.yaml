apiVersion: test.tenantry.dev/v1
kind: PolicyTest
now: 2026-03-04T10:00:00+01:00 # a Wednesday
ip: 192.0.2.10
callers:
  both:
    claims: &both
      iss: https://id.example.com
      aud: shop
      sub: robin
      tenants: [t-1, t-2]
      tenant: t-1
      roles: {t-1: [operator], t-2: [viewer]}
      projects: {t-1: [p-a]}
      scope: "shop:sbom:read#tenant/t-1/project/p-a shop:job:run#tenant/t-1"
      mfa: true
  undecided: {claims: {<<: *both, tenant: ""}}
  granted: {claims: {<<: *both, scope: "shop:export:run#tenant/t-2 shop:secret:read"}}
  unkeyed: {claims: {<<: *both, roles: [owner], scope: "shop:*"}}
  viewer: {tenant: umbra, roles: [viewer]}
  editor: {tenant: umbra, roles: [editor]}
  operator: {tenant: umbra, roles: [operator]}
  admin: {tenant: umbra, roles: [admin]}
  owner: {tenant: umbra, roles: [owner], mfa: true}
  owner-no-mfa: {tenant: umbra, roles: [owner]}
  auditor: {tenant: umbra, roles: [auditor]}
  other-editor: {tenant: vandelay, roles: [editor]}
  other-auditor: {claims: {<<: *both, tenants: [t-2], tenant: t-2, roles: [auditor]}}
cases:
  # The ladder.
  - {as: viewer, request: GET /sboms, expect: Allow, expectProjects: "*"}
  - {as: viewer, request: GET /secrets/1, expect: INSUFFICIENT_ROLE, expectMissing: "secret:read"}
  - {as: viewer, request: PUT /policies/1, expect: INSUFFICIENT_ROLE}
  - {as: editor, request: PUT /policies/1, expect: Allow}
  - {as: editor, request: POST /exports, expect: INSUFFICIENT_ROLE}
  - {as: operator, request: POST /exports, expect: Allow}
  - {as: operator, request: PUT /notifications, expect: Allow}
  - {as: operator, permission: "tenantry:members", expect: INSUFFICIENT_ROLE}
  - {as: admin, permission: "tenantry:members", expect: Allow}
  - {as: admin, request: GET /secrets/1, expect: INSUFFICIENT_ROLE}
  - {as: owner, request: GET /secrets/1, expect: Allow}
  - {as: owner, permission: "tenantry:storage", expect: Allow}
  # Several memberships, and scopes.
  - {as: both, request: GET /projects/p-a/sboms/1, expect: Allow, expectTenant: umbra, expectProjects: p-a}
  - {as: both, request: GET /projects/p-b/sboms/1, expect: NOT_FOUND}
  - {as: both, request: POST /jobs, expect: Allow}
  - {as: both, request: POST /exports, expect: INSUFFICIENT_ROLE}
  - {as: both, request: "GET /sboms?tenant=vandelay", expect: Allow, expectTenant: vandelay}
  - {as: both, request: POST /jobs, tenant: vandelay, expect: INSUFFICIENT_ROLE}
  - {as: undecided, request: POST /jobs, expect: TENANT_REQUIRED}
  - {as: granted, request: POST /exports, tenant: vandelay, expect: Allow}
  - {as: granted, request: GET /secrets/1, tenant: vandelay, expect: INSUFFICIENT_ROLE}
  - {as: unkeyed, request: GET /sboms, expect: INSUFFICIENT_ROLE}
  # Rules.
  - {as: operator, request: POST /jobs, ip: 198.51.100.7, expect: DENIED_BY_RULE}
  - {as: operator, request: POST /jobs, now: "2026-03-04T07:59:00Z", expect: DENIED_BY_RULE}
  - {as: operator, request: POST /jobs, now: "2026-07-01T07:00:00Z", expect: Allow, name: summer time}
  - {as: operator, request: POST /jobs, now: "2026-03-07T10:00:00Z", expect: DENIED_BY_RULE, name: Saturday}
  - {as: owner, request: POST /policies/1/approve, expect: Allow}
  - {as: owner-no-mfa, request: POST /policies/1/approve, expect: MFA_REQUIRED}
  - {as: owner-no-mfa, permission: "policy:approve", expect: DENIED_BY_RULE}
  # A tenant's own policy stays within it.
  - {as: auditor, permission: "tenantry:audit", expect: Allow}
  - {as: other-auditor, permission: "tenantry:audit", expect: INSUFFICIENT_ROLE}
  - {as: editor, request: PUT /projects/p-a/sboms/1, expect: Allow}
  - {as: editor, request: PUT /projects/p-b/sboms/1, expect: DENIED_BY_RULE}
  - {as: owner, request: PUT /projects/p-b/sboms/1, expect: Allow}
  - {as: other-editor, request: PUT /projects/p-b/sboms/1, expect: Allow}
