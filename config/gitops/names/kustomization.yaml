# Add this under `components`, and namePrefix, nameSuffix and generated Secret names
# reach the fields of Tenantry's kinds that refer to other objects.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configurations:
  - references.yaml
# Otherwise kustomize takes every custom kind for namespaced, and follows no reference out of a namespace.
openapi:
  path: scopes.json
