# Applications start in no fixed order, so each retries until the CRDs and the webhook are there.
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: tenantry-install
  namespace: argocd
spec:
  project: default
  source:
    # A repository laid out like config/gitops/repository.
    repoURL: https://git.example.com/platform/tenancy.git
    targetRevision: main
    path: install
  destination:
    server: https://kubernetes.default.svc
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [ServerSideApply=true]
    retry:
      limit: 10
      backoff: {duration: 10s, factor: 2, maxDuration: 3m}
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: tenantry-policies
  namespace: argocd
spec:
  project: default
  source:
    # A repository laid out like config/gitops/repository.
    repoURL: https://git.example.com/platform/tenancy.git
    targetRevision: main
    path: policies
  destination:
    server: https://kubernetes.default.svc
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [ServerSideApply=true]
    retry:
      limit: 10
      backoff: {duration: 10s, factor: 2, maxDuration: 3m}
---
apiVersion: argoproj.io/v1alpha1
kind: Application
metadata:
  name: tenantry-tenants
  namespace: argocd
spec:
  project: default
  source:
    # A repository laid out like config/gitops/repository.
    repoURL: https://git.example.com/platform/tenancy.git
    targetRevision: main
    path: tenants
  destination:
    server: https://kubernetes.default.svc
  syncPolicy:
    automated: {prune: true, selfHeal: true}
    syncOptions: [ServerSideApply=true]
    retry:
      limit: 10
      backoff: {duration: 10s, factor: 2, maxDuration: 3m}
