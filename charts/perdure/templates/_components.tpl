{{/*
A component is one set of like pods: the nodes, the controller, a worker or the API check.
Takes root, role, path (of its values), layers (merged in order over podDefaults) and, for a worker, worker.
*/}}
{{- define "perdure.component" -}}
{{- $settings := deepCopy .root.Values.podDefaults -}}
{{- range $layer := .layers -}}
  {{- range $key, $value := deepCopy ($layer | default dict) -}}
    {{- $earlier := get $settings $key -}}
    {{- if and (kindIs "slice" $earlier) (ne $key "command") -}}
      {{- $value = concat $earlier $value | default list -}}
    {{- else if kindIs "map" $earlier -}}
      {{- $value = mergeOverwrite $earlier $value -}}
    {{- end -}}
    {{- $_ := set $settings $key $value -}}
  {{- end -}}
{{- end -}}
{{- $name := list (include "perdure.fullname" .root) .role .worker | compact | join "-" -}}
{{- $selector := include "perdure.releaseSelector" .root | fromYaml -}}
{{- $_ := set $selector "app.kubernetes.io/component" .role -}}
{{- with .worker }}{{ $_ := set $selector "perdure.dev/worker" . }}{{ end -}}
{{- $account := default $name $settings.serviceAccount.existingName -}}
{{ dict "name" $name "path" .path "selector" $selector "account" $account "settings" $settings | toJson }}
{{- end }}

{{- define "perdure.node" -}}
{{ include "perdure.component" (dict "root" . "role" "node" "path" "node" "layers" (list .Values.node)) }}
{{- end }}

{{- define "perdure.controller" -}}
{{ include "perdure.component" (dict "root" . "role" "controller" "path" "controller" "layers" (list .Values.controller)) }}
{{- end }}

{{- define "perdure.workers" -}}
{{- $workers := list -}}
{{- range $name, $own := .Values.workers -}}
  {{- $layers := list $.Values.workerDefaults $own -}}
  {{- $given := dict "root" $ "role" "worker" "worker" $name "path" (print "workers." $name) "layers" $layers -}}
  {{- $workers = append $workers (include "perdure.component" $given | fromJson) -}}
{{- end -}}
{{ toJson $workers }}
{{- end }}

{{/* Every component that keeps running. */}}
{{- define "perdure.components" -}}
{{- $components := prepend (include "perdure.workers" . | fromJsonArray) (include "perdure.node" . | fromJson) -}}
{{- if .Values.controller.enabled -}}
  {{- $components = append $components (include "perdure.controller" . | fromJson) -}}
{{- end -}}
{{ toJson $components }}
{{- end }}

{{/* Takes settings and fallback. Under an autoscaler it gives nothing, so that an upgrade does not reset the count. */}}
{{- define "perdure.replicas" -}}
{{- if not (.settings.autoscaling).enabled -}}
replicas: {{ ternary .fallback .settings.replicas (kindIs "invalid" .settings.replicas) | int }}
{{- end -}}
{{- end }}
