{{- $workload := dict "root" . "name" "tenantry-operator" "component" "operator" "values" .Values.operator "probes" "health" -}}
{{- $certManager := and .Values.webhook.enabled .Values.webhook.certManager.enabled -}}
{{ include "tenantry.companions" $workload }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "tenantry.metadata" $workload }}
spec:
  replicas: {{ .Values.operator.replicas }}
  selector:
    matchLabels:
      {{- include "tenantry.labels" "operator" | nindent 6 }}
  template:
    {{- include "tenantry.pod" $workload | nindent 4 }}
      terminationGracePeriodSeconds: 45
      containers:
        - name: operator
          args:
            - operator
            - --health-address=:8081
            - --metrics-address=:9090
            {{- if not .Values.webhook.enabled }}
            - --webhook=off
            {{- else }}
            - --webhook-address=:9443
            {{- end }}
            {{- if $certManager }}
            - --webhook=files
            - --webhook-cert-dir=/etc/tenantry/webhook
            {{- end }}
            - {{ printf "--server-role=%s" .Values.operator.serverRole | quote }}
            - {{ printf "--token-url=%s/oauth/token" (include "tenantry.publicURL" .) | quote }}
            {{- with include "tenantry.flags" $workload }}
            {{- trim . | nindent 12 }}
            {{- end }}
          env:
            - name: TENANTRY_SYSTEM_NAMESPACE
              value: {{ quote .Release.Namespace }}
            - name: TENANTRY_DATABASE_URL_FILE
              value: /etc/tenantry/secret/database-url
            {{- with .Values.operator.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - {name: health, containerPort: 8081}
            - {name: metrics, containerPort: 9090}
            {{- if .Values.webhook.enabled }}
            - {name: webhook, containerPort: 9443}
            {{- end }}
          {{- include "tenantry.container" $workload | nindent 10 }}
          volumeMounts:
            - {name: secret, mountPath: /etc/tenantry/secret, readOnly: true}
            {{- if $certManager }}
            - {name: webhook, mountPath: /etc/tenantry/webhook, readOnly: true}
            {{- end }}
            {{- with .Values.operator.volumeMounts }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
      volumes:
        - name: secret
          secret:
            secretName: {{ quote .Values.operator.secret }}
        {{- if $certManager }}
        - name: webhook
          secret:
            secretName: tenantry-webhook-cert-manager
        {{- end }}
        {{- with .Values.operator.volumes }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
