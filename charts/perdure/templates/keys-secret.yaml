{{- if and .Values.auth.enabled (not .Values.auth.existingSecret) }}
{{- $name := include "perdure.keysSecret" . }}
{{- $stored := (lookup "v1" "Secret" (include "perdure.namespace" .) $name).data | default dict }}
apiVersion: v1
kind: Secret
{{ include "perdure.metadata" (dict "root" . "name" $name "annotations" (include "perdure.keep" . | fromYaml)) }}
type: Opaque
data:
  {{- range $key, $_ := include "perdure.standardRoles" . | fromYaml }}
  {{ $key }}: {{ get $stored $key | default (randAlphaNum 43 | b64enc) | quote }}
  {{- end }}
{{- end }}
