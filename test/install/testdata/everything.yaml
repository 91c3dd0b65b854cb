# Turns on every branch of the chart that the defaults leave off.
image:
  repository: registry.example.com/tenantry
  digest: sha256:0000000000000000000000000000000000000000000000000000000000000000
  pullSecrets: [{name: registry}]
publicURL: https://auth.example.com
aws: {region: eu-west-1, kms: true, bucket: example-tenants}
webhook:
  certManager:
    enabled: true
    issuerRef: {kind: ClusterIssuer, name: internal}
operator:
  flags: {log-level: debug, log-text: true, key-create-rate: 2.5}
  serviceAccountAnnotations: {eks.amazonaws.com/role-arn: "arn:aws:iam::111122223333:role/tenantry-operator"}
  podAnnotations: {note: "two\nlines: here"}
  podLabels: {team: platform}
  env: [{name: GOMEMLIMIT, value: 900MiB}]
  volumes: [{name: ca, configMap: {name: database-ca}}]
  volumeMounts: [{name: ca, mountPath: /etc/database}]
  nodeSelector: {pool: system}
  tolerations: [{key: system, operator: Exists}]
  priorityClassName: platform
server:
  spool: {size: 10Gi, storageClassName: fast}
  tlsSecret: tenantry-tls
  requireClientCertificate: true
  flags: {trusted-proxies: [10.0.0.0/8, 192.168.0.0/16], max-connections: 2000000}
  env: [{name: GOMEMLIMIT, value: 900MiB}]
  volumes: [{name: ca, configMap: {name: database-ca}}]
  volumeMounts: [{name: ca, mountPath: /etc/database}]
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms: [{matchExpressions: [{key: pool, operator: Exists}]}]
networkPolicy:
  decisionFrom: []
serviceMonitor:
  enabled: true
  labels: {release: prometheus}
