apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: acme
spec:
  displayName: Acme
  namespaces: [team-acme]
  projects:
  - name: web
  members:
  - subject: alice
    identity: acme-login
    roles: [editor]
