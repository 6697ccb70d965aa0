{{- $keys := list }}
{{- range $name, $key := include "perdure.keys" . | fromJson }}
  {{- $entry := dict "name" $name "role" $key.role "keyFile" (print "/etc/perdure/keys/" $name) }}
  {{- with $key.namespace }}{{ $_ := set $entry "namespace" . }}{{ end }}
  {{- $keys = append $keys $entry }}
{{- end }}
apiVersion: v1
kind: ConfigMap
{{ include "perdure.metadata" (dict "root" . "component" (include "perdure.node" . | fromJson)) }}
data:
  keys.json: | {{- dict "keys" $keys | toPrettyJson | nindent 4 }}
  triggers.json: | {{- include "perdure.triggers" . | nindent 4 }}
