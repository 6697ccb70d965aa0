{{- if .Values.controller.enabled }}
{{- $controller := include "perdure.controller" . | fromJson }}
apiVersion: v1
kind: Service
{{ include "perdure.metadata" (dict "root" . "component" $controller) }}
spec:
  clusterIP: None
  selector: {{- toYaml $controller.selector | nindent 4 }}
  ports:
    - {name: metrics, port: 7410, targetPort: metrics, appProtocol: http}
{{- end }}
