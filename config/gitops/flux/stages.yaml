# Flux dry-runs a whole stage before it applies any of it, so the CRDs and the
# webhook need a stage before the objects that use them.
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: tenantry-install
  namespace: flux-system
spec:
  sourceRef: {kind: GitRepository, name: tenantry}
  path: ./install
  interval: 10m
  retryInterval: 1m
  timeout: 5m
  wait: true
  prune: true
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: tenantry-policies
  namespace: flux-system
spec:
  sourceRef: {kind: GitRepository, name: tenantry}
  path: ./policies
  dependsOn: [{name: tenantry-install}]
  interval: 10m
  retryInterval: 1m
  timeout: 5m
  wait: true
  prune: true
---
apiVersion: kustomize.toolkit.fluxcd.io/v1
kind: Kustomization
metadata:
  name: tenantry-tenants
  namespace: flux-system
spec:
  sourceRef: {kind: GitRepository, name: tenantry}
  path: ./tenants
  dependsOn: [{name: tenantry-install}]
  interval: 10m
  retryInterval: 1m
  timeout: 5m
  wait: true
  prune: true
  # With force, Flux would answer a refused edit by deleting the Tenant and creating it again.
  force: false
