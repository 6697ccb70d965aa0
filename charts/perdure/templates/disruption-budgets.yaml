{{- range $component := include "perdure.components" . | fromJsonArray }}
{{- $budget := .settings.disruptionBudget }}
{{- if $budget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
{{ include "perdure.metadata" (dict "root" $ "component" $component) }}
spec:
  {{- if not (kindIs "invalid" $budget.minAvailable) }}
  minAvailable: {{ toJson $budget.minAvailable }}
  {{- else }}
  maxUnavailable: {{ ternary 1 $budget.maxUnavailable (kindIs "invalid" $budget.maxUnavailable) | toJson }}
  {{- end }}
  {{- /* Nodes are unready while Kafka is down, which must not also block the drain of a machine. */}}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- toYaml .selector | nindent 6 }}
{{- end }}
{{- end }}
