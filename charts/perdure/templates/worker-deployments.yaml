{{/* Takes root and settings. */}}
{{- define "perdure.worker.own" -}}
{{- $settings := .settings -}}
container:
  {{- if $settings.module }}
  command: [perdure]
  args: {{ concat (list "worker" $settings.module) $settings.extraArgs | toJson }}
  {{- else if $settings.command }}
  command: {{ toJson $settings.command }}
  args: {{ toJson $settings.extraArgs }}
  {{- else }} {}
  {{- end }}
pod:
  automountServiceAccountToken: {{ $settings.automountServiceAccountToken }}
  terminationGracePeriodSeconds: {{ add $settings.shutdownGraceSeconds 10 }}
variables:
  {{- include "perdure.clientVariables" (dict "root" .root "key" $settings.apiKeyName) | nindent 2 }}
  PERDURE_NAMESPACE: {{ $settings.namespace | default (include "perdure.namespace" .root) | quote }}
  PERDURE_TASK_QUEUE: {{ quote $settings.taskQueue }}
  PERDURE_MAX_CONCURRENT_ACTIVITIES: {{ toJson $settings.maxConcurrentActivities }}
  PERDURE_MAX_CONCURRENT_WORKFLOWS: {{ toJson $settings.maxConcurrentWorkflows }}
  PERDURE_SHUTDOWN_GRACE: {{ int $settings.shutdownGraceSeconds }}s
  PERDURE_LOG_LEVEL: {{ $settings.logLevel }}
  PERDURE_LOG_FORMAT: json
files: {{- include "perdure.clientFiles" .root | nindent 2 }}
{{- end }}

{{- range $worker := include "perdure.workers" . | fromJsonArray }}
{{- $own := include "perdure.worker.own" (dict "root" $ "settings" .settings) | fromYaml }}
---
apiVersion: apps/v1
kind: Deployment
{{ include "perdure.metadata" (dict "root" $ "component" $worker) }}
spec:
  {{- include "perdure.replicas" (dict "settings" .settings "fallback" 1) | nindent 2 }}
  minReadySeconds: {{ int .settings.minReadySeconds }}
  selector:
    matchLabels: {{- toYaml .selector | nindent 6 }}
  template:
    {{- include "perdure.pod" (dict "root" $ "component" $worker "own" $own) | nindent 4 }}
{{- end }}
