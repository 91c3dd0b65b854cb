apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata:
  name: hooli-login
spec:
  tenant: hooli
  issuer: http://127.0.0.1:5556 # your provider's https issuer
  audiences: [api://notes]
  match: {claim: tid, value: hooli}
  roleMappings:
    STAFF: [reader]
