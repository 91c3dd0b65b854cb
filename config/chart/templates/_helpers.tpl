{{/*
`tenantry manifests` renders these templates too, without Helm. It knows the
functions in internal/install/functions.go, and no others.
*/}}

{{/* The labels of a component, which are also its selector. */}}
{{- define "tenantry.labels" -}}
app.kubernetes.io/name: tenantry
app.kubernetes.io/component: {{ . }}
{{- end }}

{{/* Takes the root, a name and a component. */}}
{{- define "tenantry.metadata" -}}
metadata:
  name: {{ .name }}
  namespace: {{ quote .root.Release.Namespace }}
  labels:
    {{- include "tenantry.labels" .component | nindent 4 }}
{{- end }}

{{- define "tenantry.publicURL" -}}
{{ .Values.publicURL | default (printf "http://tenantry-api.%s.svc:8080" .Release.Namespace) }}
{{- end }}

{{/* Flags that both workloads take. Takes the root and a workload's values. */}}
{{- define "tenantry.flags" -}}
{{- with .root.Values.aws.region }}
- {{ printf "--aws-region=%s" . | quote }}
{{- end }}
{{- if .root.Values.aws.kms }}
- --kms=on
{{- end }}
{{- with .root.Values.aws.bucket }}
- {{ printf "--bucket=%s" . | quote }}
{{- end }}
{{- range $name, $value := .values.flags }}
{{- if kindIs "slice" $value }}
- {{ printf "--%s=%s" $name (join "," $value) | quote }}
{{- else if kindIs "string" $value }}
- {{ printf "--%s=%s" $name $value | quote }}
{{- else }}
- {{ printf "--%s=%s" $name (toJson $value) | quote }}
{{- end }}
{{- end }}
{{- end }}

{{/* A pod template, up to its containers. Takes the root, a component and its values. */}}
{{- define "tenantry.pod" -}}
metadata:
  labels:
    {{- include "tenantry.labels" .component | nindent 4 }}
    {{- with .values.podLabels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
  {{- with .values.podAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  serviceAccountName: tenantry-{{ .component }}
  # Service links would be named TENANTRY_*, and so be read as flags.
  enableServiceLinks: false
  securityContext:
    runAsNonRoot: true
    runAsUser: 65532
    runAsGroup: 65532
    fsGroup: 65532
    seccompProfile:
      type: RuntimeDefault
  topologySpreadConstraints:
    {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
    - topologyKey: {{ . }}
      maxSkew: 1
      whenUnsatisfiable: ScheduleAnyway
      labelSelector:
        matchLabels:
          {{- include "tenantry.labels" $.component | nindent 10 }}
    {{- end }}
  {{- with .root.Values.image.pullSecrets }}
  imagePullSecrets:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- range $field := list "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
  {{- with index $.values $field }}
  {{ $field }}:
    {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- end }}
{{- end }}

{{/* What both containers share. Takes the root, a workload's values and the port of its probes. */}}
{{- define "tenantry.container" -}}
{{- with .root.Values.image -}}
{{- if .digest -}}
image: {{ printf "%s@%s" .repository .digest | quote }}
{{- else -}}
image: {{ printf "%s:%s" .repository (.tag | default $.root.Chart.AppVersion) | quote }}
{{- end }}
imagePullPolicy: {{ .pullPolicy }}
{{- end }}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]
{{- with .values.resources }}
resources:
  {{- toYaml . | nindent 2 }}
{{- end }}
startupProbe:
  httpGet: {path: /healthz, port: {{ .probes }}}
  periodSeconds: 2
  failureThreshold: 150
livenessProbe:
  httpGet: {path: /healthz, port: {{ .probes }}}
  timeoutSeconds: 5
readinessProbe:
  httpGet: {path: /readyz, port: {{ .probes }}}
  periodSeconds: 5
  timeoutSeconds: 3
{{- end }}

{{/* A workload's service account and disruption budget. Takes the root, a component and its values. */}}
{{- define "tenantry.companions" -}}
{{- $metadata := include "tenantry.metadata" (dict "root" .root "name" (printf "tenantry-%s" .component) "component" .component) -}}
apiVersion: v1
kind: ServiceAccount
{{ $metadata }}
  {{- with .values.serviceAccountAnnotations }}
  annotations:
    {{- toYaml . | nindent 4 }}
  {{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ $metadata }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      {{- include "tenantry.labels" .component | nindent 6 }}
{{- end }}

{{/* Binds a workload's account to the roles of its name. Takes the root, a component and the roles' kinds. */}}
{{- define "tenantry.bindings" -}}
{{- range $kind := .kinds }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata:
  name: tenantry-{{ $.component }}
  {{- if eq $kind "Role" }}
  namespace: {{ quote $.root.Release.Namespace }}
  {{- end }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: {{ $kind }}
  name: tenantry-{{ $.component }}
subjects:
  - kind: ServiceAccount
    name: tenantry-{{ $.component }}
    namespace: {{ quote $.root.Release.Namespace }}
{{- end }}
{{- end }}
