apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata:
  name: supply-chain
  namespace: tenantry-system
spec:
  roles:
    - name: viewer
      permissions: ["sbom:read", "sbom:list", "policy:read", "policy:list", "job:read", "job:list", "export:read", "export:list"]
    - name: editor
      inherits: [viewer]
      permissions: ["sbom:write", "policy:write"]
    - name: operator
      inherits: [editor]
      permissions: ["job:run", "export:run", "notify:manage"]
    - name: admin
      inherits: [operator]
      permissions: ["tenantry:members", "tenantry:projects", "tenantry:tokens", "tenantry:audit"]
    - name: owner
      inherits: [admin]
      permissions: ["*", "tenantry:*"]
  routes:
    - {methods: [GET], path: /sboms, permission: "sbom:list"}
    - {methods: [GET], path: "/projects/{project}/sboms/{id}", permission: "sbom:read"}
    - {methods: [PUT], path: "/projects/{project}/sboms/{id}", permission: "sbom:write"}
    - {methods: [PUT], path: "/policies/{id}", permission: "policy:write"}
    - {methods: [POST], path: "/policies/{id}/approve", permission: "policy:approve", requireMFA: true}
    - {methods: [POST], path: /jobs, permission: "job:run"}
    - {methods: [POST], path: /exports, permission: "export:run"}
    - {methods: [PUT], path: /notifications, permission: "notify:manage"}
    - {methods: [GET], path: "/secrets/{id}", permission: "secret:read"}
  rules:
    - name: office-network
      permissions: ["job:run"]
      deny: "!cidr('192.0.2.0/24').containsIP(request.ip)"
      message: Run jobs from the office network.
    - name: business-hours
      permissions: ["job:run"]
      deny: >-
        now.getDayOfWeek('Europe/Berlin') in [0, 6] ||
        now.getHours('Europe/Berlin') < 9 || now.getHours('Europe/Berlin') >= 17
      message: Run jobs on weekdays from 9:00 to 17:00, Berlin time.
    - name: approve-with-mfa
      permissions: ["*:approve"]
      deny: "!principal.mfa"
      message: Approving needs a second factor.
