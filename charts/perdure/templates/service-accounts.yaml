{{- range $component := include "perdure.components" . | fromJsonArray }}
{{- if not .settings.serviceAccount.existingName }}
---
apiVersion: v1
kind: ServiceAccount
{{ include "perdure.metadata" (dict "root" $ "component" $component "annotations" .settings.serviceAccount.annotations) }}
automountServiceAccountToken: false
{{- end }}
{{- end }}
