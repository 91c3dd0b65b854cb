apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: acme-login
spec:
  tenant: acme
  issuer: http://127.0.0.1:5556 # your provider's https issuer
  audiences: [api://notes]
  match: {claim: tid, value: acme}
  roleMappings:
    STAFF: [reader]
