apiVersion: tenantry.dev/v1alpha1
kind: ServiceAccount
metadata:
  name: acme-ci
  namespace: tenantry-system
spec:
  tenant: acme
  name: ci
  roles: [dispatcher]
  secretName: acme-ci
