apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  # In your repository, a file: tenantry manifests --values values.yaml > tenantry.yaml
  - ../../../default
images:
  - {name: tenantry, newName: registry.example.com/tenantry, newTag: v0.1.0}
