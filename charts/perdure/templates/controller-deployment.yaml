{{- define "perdure.controller.own" -}}
{{- $controller := include "perdure.controller" . | fromJson -}}
{{- $settings := $controller.settings -}}
container:
  command: [perdure]
  args: {{ prepend $settings.extraArgs "controller" | toJson }}
  ports: [{name: metrics, containerPort: 7410}]
  {{- include "perdure.probes" (dict "settings" $settings "port" "metrics" "scheme" "http") | nindent 2 }}
pod:
  automountServiceAccountToken: true
variables:
  {{- include "perdure.clientVariables" (dict "root" . "key" "controller") | nindent 2 }}
  PERDURE_HOST: {{ quote .Values.listenHost }}
  PERDURE_PORT: 7410
  PERDURE_LOG_LEVEL: {{ $settings.logLevel }}
  PERDURE_WATCH_NAMESPACES: {{ join "," $settings.watchNamespaces | quote }}
  PERDURE_LEASE_NAME: {{ quote $controller.name }}
  PERDURE_LEASE_NAMESPACE: {fieldRef: {fieldPath: metadata.namespace}}
files: {{- include "perdure.clientFiles" . | nindent 2 }}
{{- end }}

{{- if .Values.controller.enabled }}
{{- $controller := include "perdure.controller" . | fromJson }}
apiVersion: apps/v1
kind: Deployment
{{ include "perdure.metadata" (dict "root" . "component" $controller) }}
spec:
  replicas: {{ int $controller.settings.replicas }}
  selector:
    matchLabels: {{- toYaml $controller.selector | nindent 6 }}
  template:
    {{- include "perdure.pod" (dict "root" . "component" $controller "own" (include "perdure.controller.own" . | fromYaml)) | nindent 4 }}
{{- end }}
