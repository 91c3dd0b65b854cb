apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: a}
spec:
  id: id-a
  attributes: {tier: gold}
  members:
    - {subject: listed, roles: [writer], attributes: {team: blue}}
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: b}
spec:
  id: id-b
  members:
    - {subject: unbound, roles: [writer]}
    - {subject: bound, identity: b-second, roles: [writer]}
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: asleep}
spec: {state: Suspended}
---
apiVersion: v1
kind: List
items:
  - &identity
    apiVersion: tenantry.dev/v1alpha1
    kind: TenantIdentity
    metadata: {name: a}
    spec: {tenant: a, issuer: "https://one.example", audiences: [api], match: {value: a}}
  - {<<: *identity, metadata: {name: b}, spec: {tenant: b, issuer: "https://one.example", audiences: [api], match: {value: b}}}
  - {<<: *identity, metadata: {name: b-second}, spec: {tenant: b, issuer: "https://two.example", audiences: [api]}}
  - {<<: *identity, metadata: {name: staff}, spec: {platform: true, issuer: "https://one.example", audiences: [api], match: {value: staff}}}
  - &account
    apiVersion: tenantry.dev/v1alpha1
    kind: ServiceAccount
    metadata: {name: held}
    spec: {tenant: a, roles: [all], projects: [web]}
  - {<<: *account, metadata: {name: fenced}, spec: {tenant: a, roles: [reader], allowedCIDRs: [192.0.2.0/24]}}
  - {<<: *account, metadata: {name: stopped}, spec: {tenant: a, roles: [reader], disabled: true}}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: main}
spec:
  roles:
    - {name: Reader, permissions: ["doc:read"]}
    - {name: writer, inherits: [reader], permissions: ["doc:write"]}
    - {name: signer, humanOnly: true, permissions: ["doc:sign"]}
    - {name: local, projectScoped: true, permissions: ["doc:read", "doc:write", "tenantry:storage"]}
    - {name: heir, inherits: [signer, local], permissions: ["doc:list"]}
    - {name: all, permissions: ["*"]}
    - {name: verbs, permissions: ["*:read", "*:audit", "doc:*"]}
    - {name: root, platform: true, permissions: ["*"]}
    - name: unlocked
      grants: [{permissions: ["doc:write"], when: "!has(resource.locked)"}]
    - name: teamed
      grants: [{permissions: ["doc:sign"], when: "principal.attributes.team == 'blue' && tenant.attributes.tier == 'gold' && action.name == 'sign'"}]
    - name: costly
      grants: [{permissions: ["doc:write"], when: "resource.l.all(a, resource.l.all(b, resource.l.all(c, resource.l.all(d, a + b + c + d >= 0))))"}]
  routes:
    - {path: "/open/{rest...}", public: true}
    - {path: /open/closed, permission: "doc:write"}
    - {methods: [GET], path: /docs, permission: "doc:read"}
    - {methods: [GET], path: /docs/mine, permission: "doc:list"}
    - {methods: [GET], path: "/docs/{id}", permission: "doc:read"}
    - {path: "/docs/{id}", permission: "doc:write"}
    - {path: "/t/{tenant}/p/{project}", permission: "doc:read"}
    - {path: "/wide/{project}", permission: "doc:read", tenantWide: true}
    - {path: /sign, permission: "doc:sign", requireMFA: true, maxAuthAge: 10m}
    - {path: /once, permission: "doc:read", singleUse: true}
    - {path: /ops, permission: "ops:run", platform: true}
    - {path: "/guarded/{rest...}", permission: "doc:read"}
  rules:
    - {name: blocked, deny: "request.host == 'blocked.example' || request.path == '/docs/hidden'"}
    - {name: nobody, deny: "principal.subject == 'banned'"}
    - {name: broken, permissions: ["doc:erase"], deny: "resource.missing == 1"}
    - {name: vault, permissions: ["doc:write"], projects: [vault], deny: "principal.subject == 'intern'"}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: hosted}
spec:
  hosts: [strict.example]
  routes:
    - {methods: [GET], path: /docs, permission: "doc:write"}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: trial}
spec:
  mode: Shadow
  routes:
    - {path: "/trial/{tenant}", permission: "doc:write"}
    - {path: "/trial-project/{project}", permission: "doc:read"}
    - {path: /trial-ops, permission: "ops:run", platform: true}
    - {path: /guarded/public, public: true}
    - {path: /guarded/stricter, permission: "doc:write"}
  rules:
    - {name: trial-rule, permissions: ["doc:list"], deny: "true"}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: limited}
spec:
  routes:
    - {path: /limited, permission: "limited:use"}
    - {path: /limited/open, public: true}
  limits:
    - {name: tenant, per: Tenant, requests: 3, window: 1h}
    - {name: subject, per: Subject, requests: 2, window: 1h}
    - {name: address, per: IP, requests: 1, window: 1h}
