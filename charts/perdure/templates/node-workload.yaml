{{- $node := include "perdure.node" . | fromJson }}
apiVersion: apps/v1
kind: {{ ternary "StatefulSet" "Deployment" (empty .Values.kafka.brokers) }}
{{ include "perdure.metadata" (dict "root" . "component" $node) }}
spec:
  {{- if .Values.kafka.brokers }}
  {{- include "perdure.replicas" (dict "settings" $node.settings "fallback" 3) | nindent 2 }}
  {{- /* A node leaves only after its successor is ready. */}}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxSurge: 1, maxUnavailable: 0}
  {{- else }}
  {{- /* A StatefulSet never has two pods on the database at once. */}}
  {{- include "perdure.replicas" (dict "settings" $node.settings "fallback" 1) | nindent 2 }}
  serviceName: {{ include "perdure.fullname" . | quote }}
  {{- /* With the default policy, an upgrade cannot replace a pod that never became ready. */}}
  podManagementPolicy: Parallel
  {{- end }}
  selector:
    matchLabels: {{- toYaml $node.selector | nindent 6 }}
  template:
    {{- include "perdure.pod" (dict "root" . "component" $node "own" (include "perdure.node.own" . | fromYaml)) | nindent 4 }}
