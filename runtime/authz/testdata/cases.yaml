apiVersion: test.tenantry.dev/v1
kind: PolicyTest
callers:
  reader: {tenant: a, roles: [READER]}
  writer: {tenant: a, roles: [writer]}
  nobody: {tenant: a}
  all: {tenant: a, roles: [all], mfa: true}
  stale: {tenant: a, roles: [all], mfa: true, authAge: 11m}
  no-mfa: {tenant: a, roles: [all]}
  banned: {tenant: a, roles: [all], subject: banned}
  verbs: {tenant: a, roles: [verbs]}
  local: {tenant: a, roles: [local], projects: [web, api]}
  homeless: {tenant: a, roles: [local]}
  mixed: {tenant: a, roles: [local, writer], projects: [web]}
  heir: {tenant: a, roles: [heir], projects: [web]}
  robot-heir: {tenant: a, roles: [heir], projects: [web], machine: true}
  unlocked: {tenant: a, roles: [unlocked]}
  costly: {tenant: a, roles: [costly]}
  teamed: {tenant: a, roles: [teamed], subject: listed}
  teamless: {tenant: a, roles: [teamed]}
  intern: {tenant: a, roles: [local], projects: [web, vault], subject: intern}
  wide-intern: {tenant: a, roles: [writer], subject: intern}
  asleep: {tenant: asleep, roles: [all]}
  pretender: {tenant: a, roles: [root], mfa: true}
  staff: {platform: true, roles: [root], mfa: true}
  lax-staff: {platform: true, roles: [root]}
  held: {account: "sa:a:held"}
  fenced: {account: "sa:a:fenced"}
  stopped: {account: "sa:a:stopped"}
  both: {claims: &one {iss: "https://one.example", aud: api, sub: s, tid: [a, b], roles: {a: [writer], b: [reader]}}}
  staff-and-user: {claims: {<<: *one, tid: [a, staff], mfa: true}}
  undated: {claims: {<<: *one, tid: a, roles: [all], mfa: true}}
  listed: {claims: {<<: *one, tid: a, sub: listed, roles: []}}
  listed-elsewhere: {claims: {<<: *one, tid: b, sub: listed, roles: []}}
  unbound: {claims: {<<: *one, tid: b, sub: unbound, roles: []}}
  bound: {claims: {iss: "https://two.example", aud: api, sub: bound}}
  namesake: {claims: {<<: *one, tid: b, sub: bound, roles: []}}
cases:
  # Routes: the most specific wins.
  - {as: reader, request: GET /docs/1, expect: Allow, expectTenant: a, expectProjects: "*"}
  - {as: reader, request: HEAD /docs/1, expect: Allow}
  - {as: reader, request: PUT /docs/1, expect: INSUFFICIENT_ROLE, expectMissing: "doc:write"}
  - {as: reader, request: GET /docs/mine, expect: INSUFFICIENT_ROLE, expectMissing: "doc:list"}
  - {as: reader, request: GET /docs/%6dine, expect: INSUFFICIENT_ROLE, expectMissing: "doc:list"}
  - {as: writer, request: PUT /docs/mine, expect: Allow}
  - {as: reader, request: GET /docs, host: "STRICT.example.:443", expect: INSUFFICIENT_ROLE}
  - {as: reader, request: GET /docs, host: other.example, expect: Allow}
  - {as: all, request: GET /docs/, expect: NO_ROUTE}
  - {as: all, request: POST /docs, expect: NO_ROUTE}
  - {as: all, request: get /docs/1, expect: BAD_REQUEST}
  - {request: GET /open, expect: Allow, expectTenant: "-", expectProjects: "-"}
  - {request: GET /open/a/b, expect: Allow}
  - {request: GET /open/closed, expect: TOKEN_MISSING}
  - {request: GET /open/closed/, expect: TOKEN_MISSING}
  - {request: GET /open//closed, expect: BAD_PATH}
  - {request: GET /open/../docs, expect: BAD_PATH}
  - {request: GET /open/%2e%2E/docs, expect: BAD_PATH}
  - {request: GET /open/..;/docs, expect: BAD_PATH}
  - {request: GET /open/a%2Fb, expect: BAD_PATH}
  - {request: 'GET /open/a\b', expect: BAD_PATH}
  - {request: GET /open/a%00, expect: BAD_PATH}
  - {request: GET /open/%c0%ae, expect: BAD_PATH}
  - {request: GET /open/%zz, expect: BAD_PATH}
  - {request: "GET /open/closed#x", expect: BAD_PATH}
  - {request: GET open, expect: BAD_PATH}
  - {request: "GET /open/closed;x=1", expect: BAD_PATH}
  - {request: "GET /open/closed%3Bx", expect: BAD_PATH}
  - {request: "GET /open/closed;x/", expect: BAD_PATH}
  - {as: reader, request: "GET /docs/mine;x", expect: BAD_PATH}
  - {as: reader, request: "GET /guarded/stricter;x", expect: BAD_PATH}
  - {as: reader, request: "GET /docs/7;v=2", expect: Allow}
  - {request: "GET /open/ajar;x", expect: Allow}
  - {as: reader, request: "GET /docs;x", expect: NO_ROUTE}
  # The active tenant.
  - {as: both, request: GET /docs, expect: TENANT_REQUIRED}
  - {as: both, request: PUT /docs/1, tenant: id-a, expect: Allow, expectTenant: a}
  - {as: both, request: "PUT /docs/1?x=1&t%65nant=b", expect: INSUFFICIENT_ROLE}
  - {as: both, request: "GET /t/a/p/web?tenant=id-a", tenant: a, expect: Allow}
  - {as: both, request: GET /t/a/p/web, tenant: b, expect: TENANT_REQUIRED}
  - {as: both, request: "GET /docs?tenant=a&tenant=b", expect: TENANT_REQUIRED}
  - {as: both, request: "GET /docs?tenant=%zz", expect: BAD_PATH}
  - {as: all, request: GET /t/b/p/web, expect: NOT_FOUND}
  - {as: all, request: GET /t/nowhere/p/web, expect: NOT_FOUND}
  - {as: all, request: GET /t/asleep/p/web, expect: NOT_FOUND}
  - {as: all, request: GET /t/b/p/web, tenant: id-b, expect: TENANT_REQUIRED, name: a foreign name and id are not linked}
  - {as: asleep, request: GET /docs, expect: TENANT_SUSPENDED}
  # Members.
  - {as: listed, request: PUT /docs/1, expect: Allow}
  - {as: listed-elsewhere, request: GET /docs, expect: INSUFFICIENT_ROLE}
  - {as: unbound, request: GET /docs, expect: INSUFFICIENT_ROLE, name: no identity and two issuers}
  - {as: bound, request: GET /docs, expect: Allow}
  - {as: namesake, request: GET /docs, expect: INSUFFICIENT_ROLE}
  # Patterns.
  - {as: all, permission: "any:thing", expect: Allow}
  - {as: all, permission: "tenantry:members", expect: INSUFFICIENT_ROLE}
  - {as: all, permission: "k8s:pods:get", expect: INSUFFICIENT_ROLE}
  - {as: all, permission: "doc:*", expect: BAD_REQUEST}
  - {as: verbs, permission: "driver:pii:read", expect: Allow}
  - {as: verbs, permission: "tenantry:audit", expect: INSUFFICIENT_ROLE}
  - {as: verbs, permission: "doc:secret:write", expect: INSUFFICIENT_ROLE}
  # Projects.
  - {as: local, request: GET /docs, expect: Allow, expectProjects: "api,web"}
  - {as: homeless, request: GET /docs, expect: Allow, expectProjects: "-"}
  - {as: mixed, request: GET /docs, expect: Allow, expectProjects: "*"}
  - {as: local, request: GET /t/a/p/web, expect: Allow, expectProjects: web}
  - {as: local, request: GET /t/a/p/other, expect: NOT_FOUND}
  - {as: all, request: "GET /t/a/p/a,b", expect: NOT_FOUND}
  - {as: local, request: GET /wide/web, expect: INSUFFICIENT_ROLE}
  - {as: mixed, request: GET /wide/web, expect: Allow}
  - {as: local, permission: "tenantry:storage", expect: INSUFFICIENT_ROLE}
  - {as: local, permission: "tenantry:storage", project: web, expect: Allow}
  - {as: held, request: GET /docs, expect: Allow, expectProjects: web}
  - {as: held, request: GET /t/a/p/api, expect: NOT_FOUND}
  # Marks travel with inherited permissions.
  - {as: heir, permission: "doc:sign", expect: Allow}
  - {as: heir, permission: "doc:read", project: api, expect: NOT_FOUND}
  - {as: robot-heir, permission: "doc:sign", expect: APP_TOKEN_NOT_ALLOWED}
  - {as: robot-heir, permission: "doc:read", project: web, expect: Allow}
  # Accounts.
  - {as: fenced, request: GET /docs, ip: "::ffff:192.0.2.9", expect: Allow}
  - {as: fenced, request: GET /docs, ip: 198.51.100.1, expect: DENIED_BY_RULE}
  - {as: fenced, request: GET /docs, expect: DENIED_BY_RULE}
  - {as: stopped, request: GET /docs, expect: TOKEN_REVOKED}
  # The platform.
  - {as: staff, request: GET /ops, expect: Allow, expectTenant: "-", expectProjects: "-"}
  - {as: lax-staff, request: GET /ops, expect: MFA_REQUIRED}
  - {as: staff, request: GET /docs, tenant: a, expect: PLATFORM_PRINCIPAL}
  - {as: staff-and-user, request: GET /docs, tenant: a, expect: PLATFORM_PRINCIPAL}
  - {as: all, request: GET /ops, expect: INSUFFICIENT_ROLE}
  - {as: pretender, request: GET /docs, expect: INSUFFICIENT_ROLE}
  # Logins.
  - {as: all, request: POST /sign, expect: Allow}
  - {as: no-mfa, request: POST /sign, expect: MFA_REQUIRED}
  - {as: stale, request: POST /sign, expect: MFA_REQUIRED}
  - {as: undated, request: POST /sign, expect: MFA_REQUIRED}
  # Conditions and rules.
  - {as: unlocked, request: PUT /docs/1, resource: {id: 1}, expect: Allow}
  - {as: unlocked, request: PUT /docs/1, resource: {locked: true}, expect: INSUFFICIENT_ROLE}
  - {as: unlocked, request: PUT /docs/1, expect: INSUFFICIENT_ROLE, name: a proxy knows no properties}
  - {as: costly, request: PUT /docs/1, resource: {l: [1, 2]}, expect: Allow}
  - {as: costly, request: PUT /docs/1, resource: {l: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]}, expect: INSUFFICIENT_ROLE}
  - {as: teamed, permission: "doc:sign", expect: Allow}
  - {as: teamless, permission: "doc:sign", expect: INSUFFICIENT_ROLE}
  - {as: all, permission: "doc:erase", expect: DENIED_BY_RULE, name: an error denies}
  - {as: all, request: GET /docs/h%69dden, expect: DENIED_BY_RULE}
  - {request: GET /open, host: blocked.example, expect: DENIED_BY_RULE}
  - {as: banned, request: GET /docs, expect: DENIED_BY_RULE}
  - {as: banned, permission: "doc:read", expect: DENIED_BY_RULE}
  - {as: banned, request: GET /limited, expect: Allow, name: another policy's route}
  - {as: intern, permission: "doc:write", project: web, expect: Allow}
  - {as: intern, permission: "doc:write", project: vault, expect: DENIED_BY_RULE}
  - {as: intern, permission: "doc:write", expect: Allow, expectProjects: web}
  - {as: wide-intern, permission: "doc:write", expect: DENIED_BY_RULE}
  # Shadow mode.
  - {as: reader, request: GET /trial/a, expect: Allow, expectShadow: INSUFFICIENT_ROLE}
  - {as: writer, request: GET /trial/a, expect: Allow, expectShadow: Allow}
  - {as: writer, request: GET /trial/b, expect: NOT_FOUND}
  - {as: asleep, request: GET /trial/asleep, expect: TENANT_SUSPENDED}
  - {request: GET /trial/a, expect: TOKEN_MISSING}
  - {as: local, request: GET /trial-project/other, expect: Allow, expectShadow: NOT_FOUND, expectProjects: "-"}
  - {as: all, request: GET /trial-ops, expect: INSUFFICIENT_ROLE, expectShadow: INSUFFICIENT_ROLE}
  - {as: staff, request: GET /trial/a, expect: PLATFORM_PRINCIPAL}
  - {request: GET /guarded/public, expect: TOKEN_MISSING}
  - {as: nobody, request: GET /guarded/stricter, expect: INSUFFICIENT_ROLE, expectMissing: "doc:read"}
  - {as: reader, request: GET /guarded/stricter, expect: Allow, expectShadow: INSUFFICIENT_ROLE}
  - {as: heir, request: GET /docs/mine, expect: Allow, expectShadow: DENIED_BY_RULE}
