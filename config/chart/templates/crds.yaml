{{- if .Values.crds.install }}
{{ .Files.Get "generated/crds.yaml" | replace "\nmetadata:\n  annotations:\n" "\nmetadata:\n  annotations:\n    helm.sh/resource-policy: keep\n" }}
{{- end }}
