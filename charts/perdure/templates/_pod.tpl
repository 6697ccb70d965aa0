{{/*
The labels, annotations and spec of a pod. Takes root, component and own, which may have:
  container   fields of the container
  pod         fields of the pod's spec
  annotations
  variables   name to text, or to a valueFrom; an empty one is left out
  files       sources of the projected volume at /etc/perdure
*/}}
{{- define "perdure.pod" -}}
{{- $settings := .component.settings -}}
metadata:
  labels: {{- include "perdure.labels" (dict "root" .root "component" .component "labels" $settings.podLabels) | nindent 4 }}
  {{- with mergeOverwrite (dict) .root.Values.commonAnnotations $settings.podAnnotations (.own.annotations | default dict) }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec: {{- include "perdure.podSpec" . | nindent 2 }}
{{- end }}

{{- define "perdure.podSpec" -}}
{{- $settings := .component.settings -}}
{{- $pod := .own.pod | default dict -}}
{{- $container := .own.container -}}
{{- $volumes := append ($pod.volumes | default list) (dict "name" "tmp" "emptyDir" dict) -}}
{{- $mounts := append ($container.volumeMounts | default list) (dict "name" "tmp" "mountPath" "/tmp") -}}
{{- with .own.files -}}
  {{- $volumes = append $volumes (dict "name" "settings" "projected" (dict "sources" .)) -}}
  {{- $mounts = append $mounts (dict "name" "settings" "mountPath" "/etc/perdure" "readOnly" true) -}}
{{- end -}}
serviceAccountName: {{ .component.account | quote }}
automountServiceAccountToken: {{ $pod.automountServiceAccountToken | default false }}
{{- /* A Service named perdure would otherwise set PERDURE_PORT. */}}
enableServiceLinks: false
{{- with omit $pod "volumes" "automountServiceAccountToken" }}
{{ toYaml . }}
{{- end }}
{{- range $key := list "imagePullSecrets" "nodeSelector" "tolerations" "affinity" "priorityClassName" }}
{{- with get $settings $key }}
{{ dict $key . | toYaml }}
{{- end }}
{{- end }}
{{- with $settings.topologySpreadConstraints }}
topologySpreadConstraints:
  {{- range . }}
  - {{- set (deepCopy .) "labelSelector" (.labelSelector | default (dict "matchLabels" $.component.selector)) | toYaml | nindent 4 }}
  {{- end }}
{{- end }}
securityContext: {{- toYaml $settings.podSecurityContext | nindent 2 }}
containers:
  - name: {{ get .component.selector "app.kubernetes.io/component" }}
    {{- include "perdure.image" . | nindent 4 }}
    {{- with omit $container "volumeMounts" }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
    env: {{- include "perdure.env" (dict "variables" .own.variables "extra" $settings.extraEnv) | nindent 6 }}
    {{- with $settings.extraEnvFrom }}
    envFrom: {{- toYaml . | nindent 6 }}
    {{- end }}
    terminationMessagePolicy: FallbackToLogsOnError
    resources: {{- toYaml $settings.resources | nindent 6 }}
    securityContext: {{- toYaml $settings.securityContext | nindent 6 }}
    volumeMounts: {{- concat $mounts $settings.extraVolumeMounts | toYaml | nindent 6 }}
volumes: {{- concat $volumes $settings.extraVolumes | toYaml | nindent 2 }}
{{- end }}

{{- define "perdure.image" -}}
{{- $own := .component.settings.image | default dict -}}
{{- $image := deepCopy .root.Values.image -}}
{{- if $own.repository }}{{ $image = omit $image "tag" "digest" }}{{ end -}}
{{- $image = mergeOverwrite $image $own -}}
{{- $tag := ternary (int64 $image.tag) $image.tag (kindIs "float64" $image.tag) -}}
{{- if not (or $tag $image.digest) }}{{ $tag = .root.Chart.AppVersion }}{{ end -}}
{{- $name := list $image.registry $image.repository | compact | join "/" -}}
image: {{ list (list $name $tag | compact | join ":") $image.digest | compact | join "@" | quote }}
imagePullPolicy: {{ $image.pullPolicy }}
{{- end }}

{{/* Each name appears once, because server-side apply refuses a repeat. */}}
{{- define "perdure.env" -}}
{{- $all := list -}}
{{- range $name, $value := .variables -}}
  {{- if kindIs "map" $value -}}
    {{- $all = append $all (dict "name" $name "valueFrom" $value) -}}
  {{- else if $value -}}
    {{- /* A large float would otherwise be written with an exponent. */ -}}
    {{- $all = append $all (dict "name" $name "value" (ternary (int64 $value) $value (kindIs "float64" $value) | toString)) -}}
  {{- end -}}
{{- end -}}
{{- $seen := dict -}}
{{- $kept := list -}}
{{- range concat $all .extra | reverse -}}
  {{- if not (hasKey $seen .name) }}{{ $kept = prepend $kept . }}{{ end -}}
  {{- $_ := set $seen .name true -}}
{{- end -}}
{{ toYaml $kept }}
{{- end }}

{{/* Takes settings, port (its name) and scheme. */}}
{{- define "perdure.probes" -}}
{{- range $probe, $path := dict "startupProbe" "/healthz" "livenessProbe" "/healthz" "readinessProbe" "/readyz" }}
{{ $probe }}:
  httpGet: {path: {{ $path }}, port: {{ $.port }}, scheme: {{ upper $.scheme }}}
  {{- with get $.settings $probe }}
  {{- toYaml . | nindent 2 }}
  {{- end }}
{{- end }}
{{- end }}

{{/* One entry of a Secret as a source of files. Takes a list: the Secret, the entry and the file's path. */}}
{{- define "perdure.secretFile" -}}
{{ dict "secret" (dict "name" (index . 0) "items" (list (dict "key" (index . 1) "path" (index . 2)))) | toJson }}
{{- end }}

{{/* One entry of a Secret as a variable's value. Takes a list: the Secret and the entry. */}}
{{- define "perdure.secretValue" -}}
{{ dict "secretKeyRef" (dict "name" (index . 0) "key" (index . 1)) | toJson }}
{{- end }}
