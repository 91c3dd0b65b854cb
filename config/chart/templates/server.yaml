{{- $workload := dict "root" . "name" "tenantry-server" "component" "server" "values" .Values.server "probes" "metrics" -}}
{{- $server := .Values.server -}}
{{- if gt (int $server.autoscaling.minReplicas) (int $server.autoscaling.maxReplicas) }}
{{- fail "server.autoscaling.minReplicas is above maxReplicas" }}
{{- end }}
{{- if and $server.requireClientCertificate (not $server.tlsSecret) }}
{{- fail "server.requireClientCertificate needs server.tlsSecret" }}
{{- end -}}
{{ include "tenantry.companions" $workload }}
---
# A StatefulSet, so that a replaced pod finds its predecessor's audit spool.
apiVersion: apps/v1
kind: StatefulSet
{{ include "tenantry.metadata" $workload }}
spec:
  {{- if not $server.autoscaling.enabled }}
  replicas: {{ $server.replicas }}
  {{- end }}
  serviceName: tenantry-server
  podManagementPolicy: Parallel
  persistentVolumeClaimRetentionPolicy:
    whenDeleted: Retain
    whenScaled: Retain
  selector:
    matchLabels:
      {{- include "tenantry.labels" "server" | nindent 6 }}
  template:
    {{- include "tenantry.pod" $workload | nindent 4 }}
      # The drain delay, then open requests, then the spool.
      terminationGracePeriodSeconds: 90
      containers:
        - name: server
          args:
            - serve
            - --api-address=:8080
            - --decision-address=:8181
            - --grpc-address=:9191
            - --metrics-address=:9090
            - --drain-delay=5s
            - --spool-dir=/var/lib/tenantry/spool
            - {{ printf "--public-url=%s" (include "tenantry.publicURL" .) | quote }}
            {{- if $server.tlsSecret }}
            - --tls-cert-file=/etc/tenantry/tls/tls.crt
            - --tls-key-file=/etc/tenantry/tls/tls.key
            {{- end }}
            {{- if $server.requireClientCertificate }}
            - --tls-client-ca-file=/etc/tenantry/tls/ca.crt
            {{- end }}
            {{- with include "tenantry.flags" $workload }}
            {{- trim . | nindent 12 }}
            {{- end }}
          env:
            - name: TENANTRY_SYSTEM_NAMESPACE
              value: {{ quote .Release.Namespace }}
            - name: TENANTRY_DATABASE_URL_FILE
              value: /etc/tenantry/secret/database-url
            - name: TENANTRY_MASTER_KEY_FILE
              value: /etc/tenantry/secret/master-key
            {{- with $server.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: api, containerPort: 8080}
            - {name: decision, containerPort: 8181}
            - {name: grpc, containerPort: 9191}
            - {name: metrics, containerPort: 9090}
          {{- include "tenantry.container" $workload | nindent 10 }}
          volumeMounts:
            - {name: secret, mountPath: /etc/tenantry/secret, readOnly: true}
            - {name: spool, mountPath: /var/lib/tenantry}
            {{- if $server.tlsSecret }}
            - {name: tls, mountPath: /etc/tenantry/tls, readOnly: true}
            {{- end }}
            {{- with $server.volumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: secret
          secret:
            secretName: {{ quote $server.secret }}
        {{- with $server.tlsSecret }}
        - name: tls
          secret:
            secretName: {{ quote . }}
        {{- end }}
        {{- with $server.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
  volumeClaimTemplates:
    - apiVersion: v1
      kind: PersistentVolumeClaim
      metadata:
        name: spool
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $server.spool.storageClassName }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests:
            storage: {{ $server.spool.size }}
{{- if $server.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
{{ include "tenantry.metadata" $workload }}
spec:
  scaleTargetRef: {apiVersion: apps/v1, kind: StatefulSet, name: tenantry-server}
  minReplicas: {{ $server.autoscaling.minReplicas }}
  maxReplicas: {{ $server.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: {type: Utilization, averageUtilization: {{ $server.autoscaling.targetCPUUtilization }}}
{{- end }}
