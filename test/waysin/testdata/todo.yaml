# The policy of the AuthZEN working group's Todo scenario. The test adds the tenant, with the scenario's members.
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: todo, namespace: tenantry-system}
spec:
  roles:
  - {name: viewer, permissions: ["user:can_read_user", "todo:can_read_todos"]}
  - name: editor
    inherits: [viewer]
    permissions: ["todo:can_create_todo", "todos:write"]
    grants:
    - {permissions: ["todo:can_update_todo", "todo:can_delete_todo"], when: "resource.ownerID == principal.attributes.email"}
  - {name: admin, inherits: [editor], permissions: ["todo:can_delete_todo"]}
  - {name: evil_genius, inherits: [editor], permissions: ["todo:can_update_todo"]}
  routes:
  - {methods: [GET], path: "/users/{userId}", permission: "user:can_read_user"}
  - {methods: [GET], path: /todos, permission: "todo:can_read_todos"}
  - {methods: [POST], path: /todos, permission: "todo:can_create_todo"}
  - {methods: [PUT, DELETE], path: "/todos/{todoId}", permission: "todos:write"}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: citadel}
spec: {tenant: citadel, issuer: $ISSUER, audiences: ["api://test"], match: {claim: tid, value: citadel}}
