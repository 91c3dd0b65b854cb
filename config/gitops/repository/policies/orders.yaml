apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata:
  name: orders
  namespace: tenantry-system
spec:
  roles:
    - {name: order_reader, permissions: ["order:read"]}
    - {name: order_clerk, inherits: [order_reader], permissions: ["order:write"]}
  routes:
    - {methods: [GET], path: "/orders/{rest...}", permission: "order:read"}
    - {methods: [POST, PUT], path: "/orders/{rest...}", permission: "order:write"}
