# The routes need Kubernetes permissions, so that one case can be put to a proxy and to an API server alike.
apiVersion: v1
kind: Namespace
metadata: {name: team-acme}
---
apiVersion: v1
kind: Namespace
metadata: {name: team-globex}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: notes, namespace: tenantry-system}
spec:
  roles:
  - {name: reader, permissions: ["k8s:configmaps:list", "k8s:configmaps:get", "export:run"]}
  - {name: writer, inherits: [reader], permissions: ["k8s:configmaps:create", "k8s:serviceaccounts:create"]}
  - {name: remover, inherits: [writer], permissions: ["k8s:configmaps:delete"], humanOnly: true}
  - {name: helper, permissions: ["k8s:configmaps:list", "task:list"], projectScoped: true}
  - {name: anything, permissions: ["*"]}
  - {name: evaluator, permissions: ["tenantry:evaluate"]}
  - {name: staff, permissions: ["*"], platform: true}
  routes:
  - {path: /healthz, public: true}
  - {methods: [GET], path: /notes, permission: "k8s:configmaps:list"}
  - {methods: [POST], path: /notes, permission: "k8s:configmaps:create"}
  - {methods: [DELETE], path: "/notes/{id}", permission: "k8s:configmaps:delete"}
  - {methods: [GET], path: "/tenants/{tenant}/notes", permission: "k8s:configmaps:list"}
  - {methods: [GET], path: /tasks, permission: "task:list"}
  - {methods: [GET], path: "/projects/{project}/tasks", permission: "task:list"}
  - {methods: [GET], path: /vault, permission: "k8s:configmaps:get", requireMFA: true}
  - {methods: [POST], path: /exports, permission: "export:run"}
  - {path: "/ops/{rest...}", permission: "admin:ops", platform: true}
  rules:
  - {name: barred, permissions: ["k8s:configmaps:create"], deny: "principal.subject == 'mallory'", message: "Ask <your> \"admin\" für Hilfe."}
  limits:
  - {name: exports, permissions: ["export:run"], per: Subject, requests: 1, window: 24h}
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: status-page, namespace: tenantry-system}
spec:
  hosts: [status.example.com]
  routes:
  - {path: /status, public: true}
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: acme}
spec:
  id: id-acme
  namespaces: [team-acme]
  projects: [{name: web}, {name: app}]
  members:
  - {subject: rita, roles: [reader]}
  - {subject: will, roles: [writer]}
  - {subject: mallory, roles: [writer]}
  - {subject: remy, roles: [remover]}
  - {subject: hana, roles: [helper], projects: [web]}
  - {subject: star, roles: [anything]}
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: globex}
spec: {id: id-globex, namespaces: [team-globex]}
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: asleep}
spec: {state: Suspended}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: acme}
spec: {tenant: acme, issuer: $ISSUER, audiences: ["api://test", "api://other"], match: {claim: tid, value: acme}}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: acme-scoped}
spec: {tenant: acme, issuer: $ISSUER, audiences: ["api://test"], match: {claim: tid, value: acme-scoped}, scopes: Limit}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: globex}
spec: {tenant: globex, issuer: $ISSUER, audiences: ["api://test"], match: {claim: tid, value: globex}}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: asleep}
spec: {tenant: asleep, issuer: $ISSUER, audiences: ["api://test"], match: {claim: tid, value: asleep}}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: staff}
spec: {platform: true, issuer: $ISSUER, audiences: ["api://test"], match: {claim: tid, value: vendor}}
---
apiVersion: tenantry.dev/v1alpha1
kind: ServiceAccount
metadata: {name: robot, namespace: team-acme}
spec: {tenant: acme, roles: [reader], secretName: robot, apiKey: true}
