apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata:
  name: notes
  namespace: tenantry-system
spec:
  roles:
  - name: reader
    permissions: ["note:read"]
  - name: editor
    inherits: [reader]
    permissions: ["note:write"]
  routes:
  - {methods: [GET], path: "/notes/{id}", permission: "note:read"}
  - {methods: [PUT], path: "/notes/{id}", permission: "note:write"}
  database:
    roles: [app]
    tables:
    - name: public.notes
