apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: umbra
spec:
  namespaces: [team-umbra]
  projects: [{name: p-a}, {name: p-b}]
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: vandelay
spec:
  projects: [{name: p-a}]
---
apiVersion: v1
kind: Namespace
metadata:
  name: team-umbra
---
# A tenant's own role and rule. They count in umbra alone.
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata:
  name: umbra
  namespace: team-umbra
spec:
  tenant: umbra
  roles:
    - {name: auditor, inherits: [viewer], permissions: ["tenantry:audit"]}
  rules:
    - name: frozen
      permissions: ["sbom:write"]
      projects: [p-b]
      deny: "!('owner' in principal.roles)"
      message: p-b is frozen for a release.
