apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: initech
spec:
  # With the id in Git, a revert of this file's deletion gets the tenant's data back.
  id: 3f0c9b6e-52d7-4a81-9c34-7be1a05d8f26
  displayName: Initech
  namespaces: [team-initech]
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: initech
spec:
  tenant: initech
  issuer: https://id.initech.example
  audiences: [api://orders]
