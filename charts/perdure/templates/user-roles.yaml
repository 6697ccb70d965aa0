{{- if and .Values.rbac.create .Values.rbac.aggregate }}
{{- $verbs := dict "view" (list "get" "list" "watch") "edit" (list "create" "update" "patch" "delete" "deletecollection") }}
{{- /* Kubernetes itself adds view to edit, and edit to admin. */}}
{{- range $role, $allowed := $verbs }}
{{- $labels := dict (print "rbac.authorization.k8s.io/aggregate-to-" $role) "true" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
{{ include "perdure.metadata" (dict "root" $ "name" (print (include "perdure.qualifiedName" $) ":" $role) "clusterScoped" true "labels" $labels) }}
rules:
  - apiGroups: [perdure.dev]
    resources: [workflows, schedules]
    verbs: {{ toJson $allowed }}
{{- end }}
{{- end }}
