{{- $persistence := .Values.node.persistence }}
{{- if and (not .Values.kafka.brokers) $persistence.enabled (not $persistence.existingClaim) }}
{{- /* Not a claim template, because a StatefulSet cannot change the size in one. */}}
apiVersion: v1
kind: PersistentVolumeClaim
{{ include "perdure.metadata" (dict "root" . "name" (include "perdure.claim" .) "annotations" (include "perdure.keep" . | fromYaml)) }}
spec:
  accessModes: [ReadWriteOnce]
  {{- with $persistence.storageClass }}
  storageClassName: {{ quote . }}
  {{- end }}
  resources:
    requests:
      storage: {{ quote $persistence.size }}
{{- end }}
