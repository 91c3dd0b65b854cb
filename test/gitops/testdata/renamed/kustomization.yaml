apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
namePrefix: test-
components: [../../../../config/gitops/names]
resources: [objects.yaml]
secretGenerator:
  - {name: orders-db, namespace: tenantry-system, literals: [uri=unused]}
# The component's schema must not cost the built-in kinds their merge keys.
patches:
  - patch: |
      apiVersion: v1
      kind: Pod
      metadata: {name: orders, namespace: tenantry-system}
      spec: {containers: [{name: main, image: patched}]}
