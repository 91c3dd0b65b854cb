apiVersion: v1
kind: Namespace
metadata:
  name: team-umbrella
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: tenantry-team
  namespace: team-umbrella
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: tenantry-team-editor}
subjects:
  - {apiGroup: rbac.authorization.k8s.io, kind: Group, name: team-umbrella}
---
apiVersion: tenantry.dev/v1alpha1
kind: ServiceAccount
metadata:
  name: importer
  namespace: team-umbrella
spec:
  tenant: umbrella
  roles: [order_clerk]
  secretName: importer
