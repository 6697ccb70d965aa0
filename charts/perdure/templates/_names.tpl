{{- define "perdure.name" -}}
{{ default .Chart.Name .Values.nameOverride | trunc 63 | trimSuffix "-" }}
{{- end }}

{{/* Cut so that "-node" fits in the 52 characters of a StatefulSet's name. */}}
{{- define "perdure.fullname" -}}
{{- $name := include "perdure.name" . -}}
{{- $joined := ternary .Release.Name (printf "%s-%s" .Release.Name $name) (contains $name .Release.Name) -}}
{{ default $joined .Values.fullnameOverride | replace "." "-" | trunc 47 | trimSuffix "-" }}
{{- end }}

{{- define "perdure.namespace" -}}
{{ default .Release.Namespace .Values.namespaceOverride }}
{{- end }}

{{/* The prefix for objects outside the release's namespace, where releases of one name could meet. */}}
{{- define "perdure.qualifiedName" -}}
{{ include "perdure.fullname" . }}:{{ include "perdure.namespace" . }}
{{- end }}

{{- define "perdure.host" -}}
{{ include "perdure.fullname" . }}.{{ include "perdure.namespace" . }}.svc
{{- end }}

{{- define "perdure.scheme" -}}
{{ ternary "http" "https" (empty .Values.tls.secretName) }}
{{- end }}

{{- define "perdure.url" -}}
{{ include "perdure.scheme" . }}://{{ include "perdure.host" . }}:{{ int .Values.service.port }}
{{- end }}

{{- define "perdure.releaseSelector" -}}
app.kubernetes.io/name: {{ include "perdure.name" . | quote }}
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes root, and optionally component and labels. Nothing overrides a label that a selector uses. */}}
{{- define "perdure.labels" -}}
{{- $chart := .root.Chart -}}
{{- $standard := dict
  "app.kubernetes.io/version" ($chart.AppVersion | replace "+" "_")
  "app.kubernetes.io/managed-by" .root.Release.Service
  "helm.sh/chart" (printf "%s-%s" $chart.Name $chart.Version | replace "+" "_" | trunc 63 | trimSuffix "-") -}}
{{- $selector := (.component).selector | default (include "perdure.releaseSelector" .root | fromYaml) -}}
{{ mergeOverwrite (dict) .root.Values.commonLabels (.labels | default dict) $standard $selector | toYaml }}
{{- end }}

{{/* Takes root, and optionally name, component, labels, annotations, and namespace or clusterScoped. */}}
{{- define "perdure.metadata" -}}
metadata:
  name: {{ .name | default (.component).name | default (include "perdure.fullname" .root) | quote }}
  {{- if not .clusterScoped }}
  namespace: {{ .namespace | default (include "perdure.namespace" .root) | quote }}
  {{- end }}
  labels: {{- include "perdure.labels" . | nindent 4 }}
  {{- with mergeOverwrite (dict) .root.Values.commonAnnotations (.annotations | default dict) }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
{{- end }}

{{/* Annotations that leave an object in place when the release goes. */}}
{{- define "perdure.keep" -}}
helm.sh/resource-policy: keep
argocd.argoproj.io/sync-options: Prune=false,Delete=false
{{- end }}
