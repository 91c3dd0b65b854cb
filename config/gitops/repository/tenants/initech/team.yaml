apiVersion: v1
kind: Namespace
metadata:
  name: team-initech
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: tenantry-team
  namespace: team-initech
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: tenantry-team-editor}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: team-initech}
---
apiVersion: tenantry.dev/v1alpha1
kind: ServiceAccount
metadata:
  name: importer
  namespace: team-initech
spec:
  tenant: initech
  roles: [order_clerk]
  secretName: importer
