{{- /* They are templates because Helm never upgrades what is in a chart's crds folder. */}}
{{- if .Values.crds.enabled }}
{{- $annotations := ternary (include "perdure.keep" . | fromYaml) dict .Values.crds.keep }}
{{- range $path, $_ := .Files.Glob "definitions/*.yaml" }}
{{- $definition := $.Files.Get $path | fromYaml }}
---
apiVersion: {{ $definition.apiVersion }}
kind: {{ $definition.kind }}
{{ include "perdure.metadata" (dict "root" $ "name" $definition.metadata.name "clusterScoped" true "annotations" $annotations) }}
spec: {{- toYaml $definition.spec | nindent 2 }}
{{- end }}
{{- end }}
