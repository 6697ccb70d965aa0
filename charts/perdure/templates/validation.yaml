{{- /* Renders nothing. It refuses values that the schema allows one by one, but that cannot hold together. */}}
{{- $values := .Values }}
{{- $persistence := $values.node.persistence }}

{{- if ne (empty $values.kafka.brokers) (empty $values.cassandra.hosts) }}
  {{- fail "Set both kafka.brokers and cassandra.hosts for cluster mode, or neither for one embedded node." }}
{{- end }}

{{- if $values.kafka.brokers }}
  {{- range $key, $value := pick $persistence "existingClaim" "storageClass" }}
    {{- if $value }}
      {{- fail (printf "node.persistence.%s contradicts kafka.brokers: nodes in a cluster have no volume." $key) }}
    {{- end }}
  {{- end }}
{{- else }}
  {{- $clusterOnly := dict
    "node.replicas above 1" (gt (int $values.node.replicas) 1)
    "node.autoscaling.enabled" $values.node.autoscaling.enabled
    "cluster.shards" $values.cluster.shards
    "cluster.maxFeatureLevel" $values.cluster.maxFeatureLevel
    "kafka.topics" $values.kafka.topics
    "kafka.lifecycleTopic" $values.kafka.lifecycleTopic
    "kafka.triggers" $values.kafka.triggers
    "kafka.auth.secretName" $values.kafka.auth.secretName
    "kafka.tls.enabled" $values.kafka.tls.enabled
    "cassandra.auth.secretName" $values.cassandra.auth.secretName
    "cassandra.tls.enabled" $values.cassandra.tls.enabled }}
  {{- range $path, $value := $clusterOnly }}
    {{- if $value }}
      {{- fail (printf "%s needs cluster mode, but kafka.brokers and cassandra.hosts are empty." $path) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- /* Each row: a value, its path, the value that it needs, and that one's path. */}}
{{- $needs := list
  (list $persistence.existingClaim "node.persistence.existingClaim" $persistence.enabled "node.persistence.enabled")
  (list $values.auth.existingSecret "auth.existingSecret" $values.auth.enabled "auth.enabled")
  (list $values.auth.extraKeys "auth.extraKeys" $values.auth.enabled "auth.enabled")
  (list $values.tls.clientSecretName "tls.clientSecretName" $values.tls.secretName "tls.secretName")
  (list $values.ingress.enabled "ingress.enabled" $values.ingress.hosts "ingress.hosts") }}
{{- range $server, $given := pick $values "kafka" "cassandra" }}
  {{- $needs = append $needs (list $given.auth.username (print $server ".auth.username") $given.auth.secretName (print $server ".auth.secretName")) }}
  {{- range $key, $value := pick $given.tls "caSecretName" "clientSecretName" "serverName" }}
    {{- $needs = append $needs (list $value (print $server ".tls." $key) $given.tls.enabled (print $server ".tls.enabled")) }}
  {{- end }}
{{- end }}
{{- range $needs }}
  {{- if and (index . 0) (not (index . 2)) }}
    {{- fail (printf "%s needs %s. Set both, or neither." (index . 1) (index . 3)) }}
  {{- end }}
{{- end }}

{{- if and $persistence.existingClaim $persistence.storageClass }}
  {{- fail "Set node.persistence.existingClaim or node.persistence.storageClass, not both." }}
{{- end }}

{{- range $name, $_ := include "perdure.standardRoles" . | fromYaml }}
  {{- if hasKey $values.auth.extraKeys $name }}
    {{- fail (printf "auth.extraKeys.%s has the name of a standard key. Rename it, or supply that key in auth.existingSecret." $name) }}
  {{- end }}
{{- end }}

{{- range $trigger := $values.kafka.triggers }}
  {{- $namespace := .namespace | default (include "perdure.namespace" $) }}
  {{- $isAllowed := false }}
  {{- range concat (get $values.kafka.topics $namespace | default list) (get $values.kafka.topics "*" | default list) }}
    {{- if or (eq . $trigger.topic) (and (hasSuffix "*" .) (hasPrefix (trimSuffix "*" .) $trigger.topic)) }}
      {{- $isAllowed = true }}
    {{- end }}
  {{- end }}
  {{- if not $isAllowed }}
    {{- fail (printf "%q in kafka.triggers reads the topic %s, which kafka.topics does not allow the namespace %s." .name .topic $namespace) }}
  {{- end }}
{{- end }}

{{- range include "perdure.components" . | fromJsonArray }}
  {{- $path := .path }}
  {{- $settings := .settings }}
  {{- if not (or (kindIs "invalid" $settings.disruptionBudget.minAvailable) (kindIs "invalid" $settings.disruptionBudget.maxUnavailable)) }}
    {{- fail (printf "Set %[1]s.disruptionBudget.minAvailable or %[1]s.disruptionBudget.maxUnavailable, not both." $path) }}
  {{- end }}
  {{- if and $settings.serviceAccount.existingName $settings.serviceAccount.annotations }}
    {{- fail (printf "Set %[1]s.serviceAccount.existingName or %[1]s.serviceAccount.annotations, not both." $path) }}
  {{- end }}
  {{- if ($settings.autoscaling).enabled }}
    {{- if not (kindIs "invalid" $settings.replicas) }}
      {{- fail (printf "Set %[1]s.replicas or %[1]s.autoscaling.enabled, not both." $path) }}
    {{- end }}
    {{- if gt (int $settings.autoscaling.minReplicas) (int $settings.autoscaling.maxReplicas) }}
      {{- fail (printf "%[1]s.autoscaling.minReplicas is above %[1]s.autoscaling.maxReplicas." $path) }}
    {{- end }}
  {{- end }}
{{- end }}

{{- range include "perdure.workers" . | fromJsonArray }}
  {{- $path := .path }}
  {{- $settings := .settings }}
  {{- if and $settings.module $settings.command }}
    {{- fail (printf "Set %[1]s.module or %[1]s.command, not both." $path) }}
  {{- end }}
  {{- if not (or $settings.module $settings.command) }}
    {{- if not $settings.image.repository }}
      {{- fail (printf "The worker has nothing to run. Set %[1]s.image.repository or %[1]s.module." $path) }}
    {{- end }}
    {{- if $settings.extraArgs }}
      {{- fail (printf "%[1]s.extraArgs needs %[1]s.module or %[1]s.command to follow." $path) }}
    {{- end }}
  {{- end }}
  {{- if and $settings.image.repository (not (or $settings.image.tag $settings.image.digest)) }}
    {{- fail (printf "%[1]s.image.repository needs %[1]s.image.tag or %[1]s.image.digest." $path) }}
  {{- end }}
  {{- $key := get (include "perdure.keys" $ | fromJson) $settings.apiKeyName | default dict }}
  {{- if not (has $key.role (list "worker" "admin")) }}
    {{- fail (printf "%s.apiKeyName must be worker, or name one of auth.extraKeys that has the role worker." $path) }}
  {{- end }}
  {{- if and $key.namespace (ne $key.namespace ($settings.namespace | default (include "perdure.namespace" $))) }}
    {{- fail (printf "%s.namespace differs from auth.extraKeys.%s.namespace, so its key would be refused." $path $settings.apiKeyName) }}
  {{- end }}
{{- end }}

{{- /* An upgrade that forgets its values file would otherwise swap the cluster for an empty embedded node. */}}
{{- $otherKind := ternary "Deployment" "StatefulSet" (empty $values.kafka.brokers) }}
{{- $name := (include "perdure.node" . | fromJson).name }}
{{- if lookup "apps/v1" $otherKind (include "perdure.namespace" .) $name }}
  {{- fail (printf "kafka.brokers and cassandra.hosts would move this release between embedded and cluster mode, and no workflow moves with it. If that is meant, first run: kubectl delete %s %s --namespace %s" (lower $otherKind) $name (include "perdure.namespace" .)) }}
{{- end }}
