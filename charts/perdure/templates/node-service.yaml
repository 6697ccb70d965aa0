{{- $node := include "perdure.node" . | fromJson }}
apiVersion: v1
kind: Service
{{ include "perdure.metadata" (dict "root" . "component" $node "name" (include "perdure.fullname" .) "annotations" .Values.service.annotations) }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- toYaml $node.selector | nindent 4 }}
  ports:
    - name: api
      port: {{ int .Values.service.port }}
      targetPort: api
      appProtocol: {{ include "perdure.scheme" . }}
