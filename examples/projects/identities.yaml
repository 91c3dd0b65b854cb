apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: initech
spec:
  tenant: initech
  issuer: https://id.example.com
  audiences: [projects]
  match: {claim: tid, value: initech}
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: hooli
spec:
  tenant: hooli
  issuer: https://id.example.com
  audiences: [projects]
  match: {claim: tid, value: hooli}
