{{- if .Values.crds.install }}
{{- /* Pruning a CRD deletes every object of its kind, which locks every tenant out. */}}
{{- $keep := list "argocd.argoproj.io/sync-options: Prune=false,Delete=false" "helm.sh/resource-policy: keep" "kustomize.toolkit.fluxcd.io/prune: disabled" }}
{{- $head := "\nmetadata:\n  annotations:" }}
{{ .Files.Get "generated/crds.yaml" | replace $head (print $head (join "\n" $keep | nindent 4)) }}
{{- end }}
