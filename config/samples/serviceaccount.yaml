apiVersion: tenantry.dev/v1alpha1
kind: ServiceAccount
metadata:
  name: hooli-ci
  namespace: tenantry-system
spec:
  tenant: hooli
  name: ci
  roles: [reader]
  secretName: hooli-ci
