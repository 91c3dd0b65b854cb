apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namePrefix: test-
components: [../../../../config/gitops/names]
resources: [objects.yaml]
secretGenerator:
  - {name: orders-db, namespace: tenantry-system, literals: [uri=unused]}
