# A model that reaches every refusal code, and protects one table.
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: north}
spec:
  id: 11111111-1111-4111-8111-111111111111
  projects: [{name: web}, {name: vault}]
  members: [{subject: pat, roles: [note_helper], projects: [web]}]
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: south}
spec: {id: 22222222-2222-4222-8222-222222222222}
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: unpaid}
spec: {state: Suspended}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: north}
spec: {tenant: north, issuer: $ISSUER, audiences: [api://test], match: {claim: tid, value: north}}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: south}
spec: {tenant: south, issuer: $ISSUER, audiences: [api://test], match: {claim: tid, value: south}}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: unpaid}
spec: {tenant: unpaid, issuer: $ISSUER, audiences: [api://test], match: {claim: tid, value: unpaid}}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: north-old}
spec: {tenant: north, issuer: $ISSUER, audiences: [api://test], match: {claim: tid, value: north-old}, disabled: true}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: support}
spec: {platform: true, issuer: $ISSUER/support, audiences: [api://test]}
---
apiVersion: tenantry.dev/v1alpha1
kind: ServiceAccount
metadata: {name: north-ci, namespace: tenantry-system}
spec: {tenant: north, name: ci, roles: [note_reader], secretName: north-ci}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: notes, namespace: tenantry-system}
spec:
  roles:
    - {name: note_reader, permissions: ["note:read", "note:print"]}
    - {name: note_helper, permissions: ["note:read"], projectScoped: true}
    - name: note_owner
      inherits: [note_reader]
      permissions: ["note:sign", "note:shred"]
      grants: [{permissions: ["note:edit"], when: "principal.subject == 'author'", otherwise: NotFound}]
      humanOnly: true
    - {name: note_support, permissions: ["*"], platform: true}
  routes:
    - {path: /notes/about, public: true}
    - {methods: [GET], path: /notes, permission: "note:read"}
    - {methods: [PUT], path: /notes, permission: "note:edit"}
    - {methods: [DELETE], path: /notes, permission: "note:shred"}
    - {methods: [GET], path: "/notes/of/{tenant}", permission: "note:read"}
    - {methods: [GET], path: "/notes/in/{project}", permission: "note:read"}
    - {methods: [POST], path: /notes/print, permission: "note:print"}
    - {methods: [POST], path: /notes/sign, permission: "note:sign", requireMFA: true, maxAuthAge: 1h}
    - {methods: [POST], path: /notes/once, permission: "note:read", singleUse: true}
    - {path: /notes/ops, permission: "note:ops", platform: true}
  rules:
    - {name: keep-notes, permissions: ["note:shred"], deny: "true", message: Notes are kept.}
  limits:
    - {name: printer, permissions: ["note:print"], per: Subject, requests: 1, window: 1h}
  database:
    roles: [app]
    tables: [{name: public.notes}]
