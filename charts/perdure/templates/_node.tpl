{{/* What is special about a node's pod, in the form that perdure.pod takes. */}}
{{- define "perdure.node.own" -}}
{{- $settings := (include "perdure.node" . | fromJson).settings -}}
{{- $isCluster := not (empty .Values.kafka.brokers) -}}
{{- $delay := ternary (int $settings.shutdownDelaySeconds) 0 $isCluster -}}
annotations:
  checksum/triggers: {{ include "perdure.triggers" . | sha256sum | quote }}
container:
  command: [perdure]
  args: {{ prepend $settings.extraArgs "serve" | toJson }}
  ports:
    - {name: api, containerPort: 7400}
    {{- if $isCluster }}
    - {name: peer, containerPort: 7401}
    {{- end }}
  {{- include "perdure.probes" (dict "settings" $settings "port" "api" "scheme" (include "perdure.scheme" .)) | nindent 2 }}
  {{- if $delay }}
  lifecycle: {preStop: {sleep: {seconds: {{ $delay }}}}}
  {{- end }}
  {{- if not $isCluster }}
  volumeMounts: [{name: data, mountPath: /data}]
  {{- end }}
pod:
  {{- /* Time for the calls in flight, and then for the shards' checkpoints. */}}
  terminationGracePeriodSeconds: {{ add $delay 45 }}
  {{- if not $isCluster }}
  volumes:
    - name: data
      {{- if $settings.persistence.enabled }}
      persistentVolumeClaim: {claimName: {{ include "perdure.claim" . | quote }}}
      {{- else }}
      emptyDir: {}
      {{- end }}
  {{- end }}
variables:
  PERDURE_HOST: {{ quote .Values.listenHost }}
  PERDURE_PORT: 7400
  PERDURE_LOG_LEVEL: {{ $settings.logLevel }}
  PERDURE_CREATE_NAMESPACES: {{ include "perdure.node.namespaces" . | quote }}
  PERDURE_ALLOW_ORIGIN: {{ join "," .Values.auth.allowOrigins | quote }}
  {{- range $limit, $value := $settings.limits }}
  PERDURE_MAX_{{ snakecase $limit | upper }}: {{ int64 $value }}
  {{- end }}
  {{- if .Values.auth.enabled }}
  PERDURE_API_KEYS_FILE: /etc/perdure/keys.json
  {{- else }}
  PERDURE_INSECURE: true
  {{- end }}
  {{- if .Values.tls.secretName }}
  PERDURE_TLS_CERT_FILE: /etc/perdure/tls/server.crt
  PERDURE_TLS_KEY_FILE: /etc/perdure/tls/server.key
  {{- end }}
  {{- if .Values.tls.clientSecretName }}
  PERDURE_TLS_CLIENT_CA_FILE: /etc/perdure/tls/client-ca.crt
  {{- end }}
  {{- if $isCluster }}
  {{- include "perdure.node.clusterVariables" . | nindent 2 }}
  {{- else }}
  PERDURE_DATA: /data
  {{- end }}
files: {{- include "perdure.node.files" . | nindent 2 }}
{{- end }}

{{- define "perdure.node.clusterVariables" -}}
PERDURE_CLUSTER: {{ quote .Values.cluster.name }}
PERDURE_SHARDS: {{ toJson .Values.cluster.shards }}
PERDURE_MAX_FEATURE_LEVEL: {{ toJson .Values.cluster.maxFeatureLevel }}
PERDURE_ACCEPT_INBOX_LOSS: {{ .Values.cluster.acceptInboxLoss }}
PERDURE_PEER_HOST: {{ quote .Values.listenHost }}
PERDURE_PEER_PORT: 7401
PERDURE_PEER_ADVERTISE: {fieldRef: {fieldPath: status.podIP}}
{{- with .Values.kafka }}
PERDURE_KAFKA_BROKERS: {{ join "," .brokers | quote }}
PERDURE_LIFECYCLE_TOPIC: {{ quote .lifecycleTopic }}
PERDURE_TRIGGERS_FILE: /etc/perdure/triggers.json
{{- with .topics }}
PERDURE_KAFKA_TOPICS: {{ toJson . | quote }}
{{- end }}
{{- if .auth.secretName }}
PERDURE_KAFKA_SASL_MECHANISM: {{ .auth.mechanism }}
{{- end }}
{{- end }}
PERDURE_CASSANDRA_HOSTS: {{ join "," .Values.cassandra.hosts | quote }}
PERDURE_CASSANDRA_DATA_CENTER: {{ quote .Values.cassandra.dataCenter }}
PERDURE_CASSANDRA_TLS_SERVER_NAME: {{ quote .Values.cassandra.tls.serverName }}
{{- range $server, $given := pick .Values "kafka" "cassandra" }}
{{- $prefix := print "PERDURE_" (upper $server) }}
{{ $prefix }}_REPLICATION: {{ toJson $given.replication }}
{{ $prefix }}_TLS: {{ $given.tls.enabled }}
{{- with $given.auth }}
{{- if .secretName }}
{{ $prefix }}_USERNAME: {{ ternary (include "perdure.secretValue" (list .secretName .usernameKey)) (quote .username) (empty .username) }}
{{ $prefix }}_PASSWORD: {{ include "perdure.secretValue" (list .secretName .passwordKey) }}
{{- end }}
{{- end }}
{{- if $given.tls.caSecretName }}
{{ $prefix }}_TLS_CA_FILE: /etc/perdure/{{ $server }}/ca.crt
{{- end }}
{{- if $given.tls.clientSecretName }}
{{ $prefix }}_TLS_CERT_FILE: /etc/perdure/{{ $server }}/client.crt
{{ $prefix }}_TLS_KEY_FILE: /etc/perdure/{{ $server }}/client.key
{{- end }}
{{- end }}
{{- end }}

{{- define "perdure.node.files" -}}
- configMap: {name: {{ (include "perdure.node" . | fromJson).name | quote }}}
{{- if .Values.auth.enabled }}
{{- range $name, $key := include "perdure.keys" . | fromJson }}
- {{ include "perdure.secretFile" (list $key.secretName $key.secretKey (print "keys/" $name)) }}
{{- end }}
{{- end }}
{{- with .Values.tls.secretName }}
- {{ include "perdure.secretFile" (list . "tls.crt" "tls/server.crt") }}
- {{ include "perdure.secretFile" (list . "tls.key" "tls/server.key") }}
{{- end }}
{{- with .Values.tls.clientSecretName }}
- {{ include "perdure.secretFile" (list . "ca.crt" "tls/client-ca.crt") }}
{{- end }}
{{- range $server, $given := pick .Values "kafka" "cassandra" }}
{{- with $given.tls }}
{{- if .caSecretName }}
- {{ include "perdure.secretFile" (list .caSecretName .caKey (print $server "/ca.crt")) }}
{{- end }}
{{- if .clientSecretName }}
- {{ include "perdure.secretFile" (list .clientSecretName .certificateKey (print $server "/client.crt")) }}
- {{ include "perdure.secretFile" (list .clientSecretName .privateKeyKey (print $server "/client.key")) }}
{{- end }}
{{- end }}
{{- end }}
{{- end }}

{{/* A worker is refused until its namespace exists, and its own key may not create one. */}}
{{- define "perdure.node.namespaces" -}}
{{- $own := include "perdure.namespace" . -}}
{{- $names := append .Values.namespaces $own -}}
{{- range include "perdure.workers" . | fromJsonArray }}{{ $names = append $names .settings.namespace }}{{ end -}}
{{- range .Values.kafka.triggers }}{{ $names = append $names .namespace }}{{ end -}}
{{ compact $names | uniq | sortAlpha | join "," }}
{{- end }}

{{- define "perdure.claim" -}}
{{ .Values.node.persistence.existingClaim | default (print (include "perdure.fullname" .) "-data") }}
{{- end }}

{{- define "perdure.triggers" -}}
{{- $triggers := list -}}
{{- range .Values.kafka.triggers -}}
  {{- $triggers = append $triggers (set (deepCopy .) "namespace" (.namespace | default (include "perdure.namespace" $))) -}}
{{- end -}}
{{ toPrettyJson $triggers }}
{{- end }}
