{{- if .Values.networkPolicy.enabled }}
{{- $policy := .Values.networkPolicy }}
{{- $node := include "perdure.node" . | fromJson }}
{{- $release := dict "podSelector" (dict "matchLabels" (include "perdure.releaseSelector" . | fromYaml)) }}
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "perdure.metadata" (dict "root" . "component" $node) }}
spec:
  podSelector:
    matchLabels: {{- toYaml $node.selector | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports: [{port: 7400}]
      from: {{- concat (list $release) $policy.apiFrom $policy.metricsFrom | toYaml | nindent 8 }}
    {{- if .Values.kafka.brokers }}
    - ports: [{port: 7401}]
      from:
        - podSelector:
            matchLabels: {{- toYaml $node.selector | nindent 14 }}
    {{- end }}
{{- if .Values.controller.enabled }}
{{- $controller := include "perdure.controller" . | fromJson }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
{{ include "perdure.metadata" (dict "root" . "component" $controller) }}
spec:
  podSelector:
    matchLabels: {{- toYaml $controller.selector | nindent 6 }}
  policyTypes: [Ingress]
  {{- /* A rule with an empty "from" would admit everyone. */}}
  {{- with $policy.metricsFrom }}
  ingress:
    - ports: [{port: 7410}]
      from: {{- toYaml . | nindent 8 }}
  {{- end }}
{{- end }}
{{- end }}
