apiVersion: source.toolkit.fluxcd.io/v1
kind: GitRepository
metadata:
  name: tenantry
  namespace: flux-system
spec:
  # A repository laid out like config/gitops/repository.
  url: https://git.example.com/platform/tenancy.git
  ref: {branch: main}
  interval: 1m
