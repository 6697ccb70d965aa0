{{- if .Values.serviceMonitor.enabled }}
{{- $ports := dict "node" "api" }}
{{- if .Values.controller.enabled }}{{ $_ := set $ports "controller" "metrics" }}{{ end }}
{{- range $role, $port := $ports }}
{{- $component := include (print "perdure." $role) $ | fromJson }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
{{ include "perdure.metadata" (dict "root" $ "component" $component "labels" $.Values.serviceMonitor.labels) }}
spec:
  selector:
    matchLabels: {{- toYaml $component.selector | nindent 6 }}
  endpoints:
    - port: {{ $port }}
      path: /metrics
      {{- /* Otherwise the pod's namespace would take the place of our own label of that name. */}}
      honorLabels: true
      interval: {{ quote $.Values.serviceMonitor.interval }}
      {{- if and (eq $role "node") $.Values.tls.secretName }}
      scheme: https
      tlsConfig:
        {{- /* Prometheus dials each pod's address, which the certificate does not name. */}}
        serverName: {{ include "perdure.host" $ }}
        {{- with $.Values.tls.caKey }}
        ca:
          secret: {name: {{ quote $.Values.tls.secretName }}, key: {{ quote . }}}
        {{- end }}
      {{- end }}
{{- end }}
{{- end }}
