{{- if .Values.webhook.enabled }}
{{- $webhook := dict "root" . "name" "tenantry-webhook" "component" "operator" -}}
{{- $configuration := .Files.Get "generated/webhook.yaml" | fromYaml -}}
{{- range $configuration.webhooks }}
{{- $_ := set (set .clientConfig.service "name" "tenantry-webhook") "namespace" $.Release.Namespace }}
{{- end -}}
apiVersion: v1
kind: Service
{{ include "tenantry.metadata" $webhook }}
spec:
  selector:
    {{- include "tenantry.labels" "operator" | nindent 4 }}
  ports:
    - {name: webhook, port: 443, targetPort: webhook}
{{- with .Values.webhook.certManager }}
{{- if .enabled }}
{{- $_ := set $configuration.metadata "annotations" (dict "cert-manager.io/inject-ca-from" (printf "%s/tenantry-webhook" $.Release.Namespace)) }}
{{- if not .issuerRef }}
---
apiVersion: cert-manager.io/v1
kind: Issuer
{{ include "tenantry.metadata" $webhook }}
spec:
  selfSigned: {}
{{- end }}
---
apiVersion: cert-manager.io/v1
kind: Certificate
{{ include "tenantry.metadata" $webhook }}
spec:
  secretName: tenantry-webhook-cert-manager
  dnsNames: [tenantry-webhook.{{ $.Release.Namespace }}.svc]
  issuerRef:
    {{- or .issuerRef (dict "kind" "Issuer" "name" "tenantry-webhook") | toYaml | nindent 4 }}
{{- end }}
{{- end }}
---
{{ toYaml $configuration }}
{{- end }}
