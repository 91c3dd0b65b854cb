# One token can belong to both tenants. At umbra its scopes narrow its roles; at vandelay they add to them.
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: umbra
spec:
  tenant: umbra
  issuer: https://id.example.com
  audiences: [shop]
  match: {claim: tenants, value: t-1}
  claims: {activeTenant: tenant, projects: projects}
  scopes: Limit
  scopePrefix: shop
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: vandelay
spec:
  tenant: vandelay
  issuer: https://id.example.com
  audiences: [shop]
  match: {claim: tenants, value: t-2}
  claims: {activeTenant: tenant, projects: projects}
  scopes: Grant
  scopePrefix: shop
