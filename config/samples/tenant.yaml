apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: hooli
spec:
  displayName: Hooli
  projects:
  - name: web
  members:
  - subject: alice
    identity: hooli-login
    roles: [editor]
