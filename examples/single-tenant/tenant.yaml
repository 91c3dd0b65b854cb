# Use this with ../supply-chain/policy.yaml. The whole issuer belongs to the one tenant, so tokens need no
# tenant claim and requests no tenant header.
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: local
spec:
  displayName: Local
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: local
spec:
  tenant: local
  issuer: https://id.example.com
  audiences: [shop]
