{{- $selector := include "tenantry.labels" "server" -}}
# For proxies and services. Never expose it outside the cluster.
apiVersion: v1
kind: Service
{{ include "tenantry.metadata" (dict "root" . "name" "tenantry" "component" "server") }}
spec:
  selector:
    {{- $selector | nindent 4 }}
  ports:
    - {name: decision, port: 8181, targetPort: decision{{ if not .Values.server.tlsSecret }}, appProtocol: http{{ end }}}
    - {name: grpc, port: 9191, targetPort: grpc{{ if not .Values.server.tlsSecret }}, appProtocol: grpc{{ end }}}
---
# For people and robots. Put your ingress in front of it.
apiVersion: v1
kind: Service
{{ include "tenantry.metadata" (dict "root" . "name" "tenantry-api" "component" "server") }}
spec:
  selector:
    {{- $selector | nindent 4 }}
  ports:
    - {name: api, port: 8080, targetPort: api}
{{- range $component := list "operator" "server" }}
---
apiVersion: v1
kind: Service
{{ include "tenantry.metadata" (dict "root" $ "name" (printf "tenantry-%s" $component) "component" $component) }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    {{- include "tenantry.labels" $component | nindent 4 }}
  ports:
    - {name: metrics, port: 9090, targetPort: metrics}
{{- end }}
{{- with .Values.networkPolicy }}
{{- if .enabled }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "tenantry.metadata" (dict "root" $ "name" "tenantry-server" "component" "server") }}
spec:
  podSelector:
    matchLabels:
      {{- $selector | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: api}]
    {{- /* A rule with an empty `from` would admit everyone. */}}
    {{- with .decisionFrom }}
    - ports: [{port: decision}, {port: grpc}]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
    {{- with .metricsFrom }}
    - ports: [{port: metrics}]
      from:
        {{- toYaml . | nindent 8 }}
    {{- end }}
{{- end }}
{{- end }}
{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "tenantry.metadata" (dict "root" . "name" "tenantry" "component" "monitoring") }}
    {{- with .Values.serviceMonitor.labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  selector:
    matchLabels:
      app.kubernetes.io/name: tenantry
  endpoints:
    - port: metrics
      interval: {{ .Values.serviceMonitor.interval }}
{{- end }}
