{{- define "perdure.check.own" -}}
container:
  command: [perdure]
  args: [namespace, list]
pod:
  restartPolicy: OnFailure
  activeDeadlineSeconds: {{ int .Values.apiCheck.timeoutSeconds }}
variables: {{- include "perdure.clientVariables" (dict "root" . "key" "reader") | nindent 2 }}
files: {{- include "perdure.clientFiles" . | nindent 2 }}
{{- end }}

{{- $check := include "perdure.component" (dict "root" . "role" "check") | fromJson }}
{{- $_ := set $check "account" (include "perdure.node" . | fromJson).account }}
{{- $hook := dict
  "helm.sh/hook" (ternary "post-install,post-upgrade,test" "test" .Values.apiCheck.afterInstall)
  "helm.sh/hook-delete-policy" "before-hook-creation,hook-succeeded" }}
apiVersion: v1
kind: Pod
{{ include "perdure.metadata" (dict "root" . "component" $check "labels" $check.settings.podLabels "annotations" (merge $hook $check.settings.podAnnotations)) }}
spec:
  {{- include "perdure.podSpec" (dict "root" . "component" $check "own" (include "perdure.check.own" . | fromYaml)) | nindent 2 }}
