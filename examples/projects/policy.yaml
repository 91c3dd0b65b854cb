apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata:
  name: projects
  namespace: tenantry-system
spec:
  roles:
    - name: viewer
      projectScoped: true
      permissions: ["project:list", "project:read"]
    # What a member inherits stays held to assigned projects. Ownership counts everywhere, and the service
    # supplies it as resource.owner through /v1/review.
    - name: member
      inherits: [viewer]
      permissions: ["project:create"]
      grants:
        - permissions: ["project:read", "project:update", "project:delete"]
          when: resource.owner == principal.subject
          otherwise: NotFound
    - name: project_admin
      projectScoped: true
      inherits: [viewer]
      permissions: ["project:update", "project:delete"]
    - name: tenant_admin
      permissions: ["project:*", "user:manage", "audit:read", "tenantry:members", "tenantry:projects", "tenantry:audit"]
  routes:
    - {methods: [GET], path: /projects, permission: "project:list"}
    - {methods: [POST], path: /projects, permission: "project:create"}
    - {methods: [GET], path: "/projects/{project}", permission: "project:read"}
    - {methods: [PUT, PATCH], path: "/projects/{project}", permission: "project:update"}
    - {methods: [DELETE], path: "/projects/{project}", permission: "project:delete"}
    - {path: "/users/{rest...}", permission: "user:manage"}
    - {methods: [GET], path: /audit, permission: "audit:read"}
  limits:
    - {name: anonymous, per: IP, requests: 100, burst: 200, window: 1m}
    - {name: subject, per: Subject, requests: 1000, burst: 2000, window: 1m}
    - {name: tenant, per: Tenant, requests: 10000, burst: 20000, window: 1m}
