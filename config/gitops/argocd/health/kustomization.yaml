# Adds four keys to Argo CD's own ConfigMap. Apply it on the server side, which keeps the others:
#   kubectl apply --server-side --field-manager=tenantry -k config/gitops/argocd/health
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namespace: argocd
configMapGenerator:
  - name: argocd-cm
    options:
      disableNameSuffixHash: true
    files:
      - resource.customizations.health.tenantry.dev_Tenant=health.lua
      - resource.customizations.health.tenantry.dev_TenantIdentity=health.lua
      - resource.customizations.health.tenantry.dev_ServiceAccount=health.lua
      - resource.customizations.health.tenantry.dev_RolePolicy=health.lua
