apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: initech
spec:
  projects: [{name: apollo}, {name: gemini}]
  members:
    - {subject: ada, roles: [tenant_admin]}
    - {subject: pat, roles: [project_admin], projects: [apollo]}
    - {subject: max, roles: [member], projects: [apollo]}
    - {subject: val, roles: [viewer], projects: [apollo]}
---
apiVersion: tenantry.dev/v1alpha1
kind: Tenant
metadata:
  name: hooli
spec:
  projects: [{name: apollo}]
