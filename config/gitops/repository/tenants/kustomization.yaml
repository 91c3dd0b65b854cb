# Set no `namespace` here: kustomize would stamp it on the cluster-scoped kinds too.
apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources:
  - initech
  - umbrella
