apiVersion: tenantry.dev/v1alpha1
kind: ServiceAccount
metadata:
  name: ci
  namespace: team-acme
spec:
  tenant: acme
  roles: [reader]
  secretName: tenantry-ci
