{{- define "perdure.controller.objectRules" -}}
- apiGroups: [perdure.dev]
  resources: [workflows]
  verbs: [list, watch, create, patch, delete]
- apiGroups: [perdure.dev]
  resources: [schedules]
  verbs: [list, watch, patch]
- apiGroups: [perdure.dev]
  resources: [workflows/status, schedules/status]
  verbs: [patch]
{{- /* For the owner references from a Schedule's runs. */}}
- apiGroups: [perdure.dev]
  resources: [schedules/finalizers]
  verbs: [update]
- apiGroups: [""]
  resources: [events]
  verbs: [create]
{{- end }}

{{- define "perdure.controller.leaseRules" -}}
{{- /* RBAC cannot limit a create to one name. */ -}}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ quote .name }}]
  verbs: [get, update]
{{- end }}

{{/* A role and its binding. Takes root, component, name, rules, and namespace or clusterScoped. */}}
{{- define "perdure.controller.grant" }}
{{- $kind := ternary "Role" "ClusterRole" (empty .clusterScoped) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
{{ include "perdure.metadata" . }}
rules: {{- include .rules .component | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
{{ include "perdure.metadata" . }}
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ quote .name }}}
subjects:
  - kind: ServiceAccount
    name: {{ quote .component.account }}
    namespace: {{ include "perdure.namespace" .root | quote }}
{{- end }}

{{- if and .Values.controller.enabled .Values.rbac.create }}
{{- $controller := include "perdure.controller" . | fromJson }}
{{- $name := print (include "perdure.qualifiedName" .) ":controller" }}
{{- $rules := "perdure.controller.objectRules" }}
{{- range .Values.controller.watchNamespaces }}
{{- include "perdure.controller.grant" (dict "root" $ "component" $controller "name" $name "rules" $rules "namespace" .) }}
{{- else }}
{{- include "perdure.controller.grant" (dict "root" $ "component" $controller "name" $name "rules" $rules "clusterScoped" true) }}
{{- end }}
{{- include "perdure.controller.grant" (dict "root" $ "component" $controller "name" (print $controller.name "-lease") "rules" "perdure.controller.leaseRules") }}
{{- end }}
