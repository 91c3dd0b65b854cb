# Only the fields that refer to other objects. These are never applied.
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata: {name: acme}
spec:
  members: [{subject: alice, identity: login}]
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: login}
spec: {tenant: acme}
---
apiVersion: tenantry.dev/v1alpha1
kind: ServiceAccount
metadata: {name: ci, namespace: team-acme}
spec:
  tenant: acme
  workloadIdentities: [{identity: login, subject: ci}]
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: orders, namespace: tenantry-system}
spec:
  tenant: acme
  database:
    connectionSecret: {name: orders-db}
---
apiVersion: v1
kind: Pod
metadata: {name: orders, namespace: tenantry-system}
spec:
  containers: [{name: main, image: orders}, {name: proxy, image: proxy}]
