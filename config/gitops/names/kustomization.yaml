# Add this under `components`, and namePrefix, nameSuffix and generated Secret names
# reach the fields of Tenantry's kinds that refer to other objects.
apiVersion: kustomize.config.k8s.io/v1alpha1
kind: Component
configurations:
  - references.yaml
