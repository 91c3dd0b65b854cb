apiVersion: test.tenantry.dev/v1
kind: PolicyTest
callers:
  editor: {claims: {iss: "https://id.example.com", aud: shop, sub: robin, roles: [editor]}}
cases:
  - {as: editor, request: GET /sboms, expect: Allow, expectTenant: local}
  - {as: editor, request: POST /exports, expect: INSUFFICIENT_ROLE}
  - {as: editor, request: GET /sboms, tenant: umbra, expect: NOT_FOUND}
