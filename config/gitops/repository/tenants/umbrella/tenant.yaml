apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: umbrella
spec:
  # With the id in Git, a revert of this file's deletion gets the tenant's data back.
  id: a8e47d12-0c6b-4f95-b3d8-194c62f7e0a5
  displayName: Umbrella
  namespaces: [team-umbrella]
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: umbrella
spec:
  tenant: umbrella
  issuer: https://id.umbrella.example
  audiences: [api://orders]
