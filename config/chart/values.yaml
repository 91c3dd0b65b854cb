# The release's namespace is Tenantry's system namespace. A cluster holds one install.

# Also create that namespace, with the restricted Pod Security level enforced.
# Helm needs the namespace before it installs, so leave this off there.
createNamespace: false

crds:
  # The CRDs are upgraded with the rest. Helm, Flux and Argo CD never prune them.
  install: true

image:
  # No image is published: push the one from `make dist` to your own registry.
  repository: tenantry
  # Default: the chart's appVersion, or the version of the binary that prints the manifests.
  tag: ""
  # sha256:..., used in place of the tag.
  digest: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# How people and robots reach the API port. It is the issuer of Tenantry's tokens,
# so changing it ends them all. Default: the in-cluster address of the Service tenantry-api.
publicURL: ""

aws:
  region: ""
  # Give each tenant a KMS key.
  kms: false
  # Give each tenant a prefix in this bucket, and copy audit checkpoints to it.
  bucket: ""

webhook:
  enabled: true
  certManager:
    # Let cert-manager issue the certificate. Otherwise the operator issues and renews it.
    enabled: false
    # Default: a self-signed Issuer that the chart creates.
    issuerRef: {}

operator:
  replicas: 2
  # An existing Secret with the key database-url, for the database role that owns the tables.
  secret: tenantry-operator
  # The database role of the server, to which the operator grants what it needs.
  serverRole: tenantry_server
  # Any other flags, by name: {log-level: debug}.
  flags: {}
  resources:
    requests: {cpu: 100m, memory: 128Mi}
    limits: {memory: 1Gi}
  serviceAccountAnnotations: {}
  podAnnotations: {}
  podLabels: {}
  env: []
  volumes: []
  volumeMounts: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""

server:
  # Used only while autoscaling is off.
  replicas: 2
  autoscaling:
    enabled: true
    minReplicas: 2
    maxReplicas: 10
    targetCPUUtilization: 70
  # An existing Secret with the keys database-url and master-key.
  secret: tenantry-server
  # Each replica's volume for audit records that have not reached Postgres yet.
  spool:
    size: 2Gi
    storageClassName: ""
  # An existing kubernetes.io/tls Secret, for TLS on the decision and gRPC ports.
  tlsSecret: ""
  # Also demand client certificates signed by that Secret's ca.crt.
  requireClientCertificate: false
  # Any other flags, by name: {trusted-proxies: [10.0.0.0/8]}.
  flags: {}
  resources:
    requests: {cpu: 500m, memory: 256Mi}
    limits: {memory: 1Gi}
  serviceAccountAnnotations: {}
  podAnnotations: {}
  podLabels: {}
  env: []
  volumes: []
  volumeMounts: []
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""

networkPolicy:
  enabled: true
  # Who may reach the decision and gRPC ports: your proxies and services. An empty list admits nobody.
  decisionFrom:
    - namespaceSelector:
        matchLabels: {tenantry.dev/decisions: allowed}
  # Who may reach the server's metrics.
  metricsFrom:
    - namespaceSelector: {}

serviceMonitor:
  # Needs the Prometheus operator's CRDs.
  enabled: false
  interval: 30s
  labels: {}
