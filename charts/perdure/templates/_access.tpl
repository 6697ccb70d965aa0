{{- define "perdure.keysSecret" -}}
{{ .Values.auth.existingSecret | default (print (include "perdure.fullname" .) "-api-keys") }}
{{- end }}

{{- define "perdure.standardRoles" -}}
admin: admin
{{- /* It creates Perdure namespaces, which only this role may. */}}
controller: admin
worker: worker
writer: write
reader: read
{{- end }}

{{/* Every key by name, in the form of auth.extraKeys. */}}
{{- define "perdure.keys" -}}
{{- $keys := deepCopy .Values.auth.extraKeys -}}
{{- range $name, $role := include "perdure.standardRoles" . | fromYaml -}}
  {{- $_ := set $keys $name (dict "role" $role "secretName" (include "perdure.keysSecret" $) "secretKey" $name) -}}
{{- end -}}
{{ toJson $keys }}
{{- end }}

{{/* How a pod reaches the nodes. Takes root and key (its name). */}}
{{- define "perdure.clientVariables" -}}
{{- $tls := .root.Values.tls -}}
PERDURE_URL: {{ include "perdure.url" .root }}
{{- if .root.Values.auth.enabled }}
{{- with get (include "perdure.keys" .root | fromJson) .key }}
PERDURE_API_KEY: {{ include "perdure.secretValue" (list .secretName .secretKey) }}
{{- end }}
{{- end }}
{{- if and $tls.secretName $tls.caKey }}
PERDURE_TLS_CA_FILE: /etc/perdure/tls/ca.crt
{{- end }}
{{- if $tls.clientSecretName }}
PERDURE_TLS_CERT_FILE: /etc/perdure/tls/client.crt
PERDURE_TLS_KEY_FILE: /etc/perdure/tls/client.key
{{- end }}
{{- end }}

{{/* Of the nodes' Secret, a client gets the authority and never the private key. */}}
{{- define "perdure.clientFiles" -}}
{{- with .Values.tls }}
{{- if and .secretName .caKey }}
- {{ include "perdure.secretFile" (list .secretName .caKey "tls/ca.crt") }}
{{- end }}
{{- with .clientSecretName }}
- {{ include "perdure.secretFile" (list . "tls.crt" "tls/client.crt") }}
- {{ include "perdure.secretFile" (list . "tls.key" "tls/client.key") }}
{{- end }}
{{- end }}
{{- end }}
