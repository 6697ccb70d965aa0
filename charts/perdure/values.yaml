# values.schema.json and the tables of README.md come from this file: run `npx tsx charts/generate.ts` after a change.
# charts/values.ts explains the @ lines.

# Replaces the chart's name in names and labels.
nameOverride: ""
# Replaces the prefix of every name.
fullnameOverride: ""
# Installs here instead of in the release's namespace.
namespaceOverride: ""
# Labels for every object.
# @schema {additionalProperties: {type: string}}
commonLabels: {}
# Annotations for every object.
# @schema {additionalProperties: {type: string}}
commonAnnotations: {}
# Unused. A parent chart passes it down.
global: {}
# The address that nodes and the controller listen on. Use `::` where pods have only IPv6.
# @schema {enum: [0.0.0.0, "::"]}
listenHost: 0.0.0.0
# Perdure namespaces that the nodes create as they start, besides the release's and those of its workers and triggers.
# @schema {items: {type: string, pattern: "^[a-z0-9]([a-z0-9._-]{0,61}[a-z0-9])?$"}}
namespaces: []

# The CustomResourceDefinitions of Workflow and Schedule.
crds:
  # Installs and upgrades them. Only one release in a Kubernetes cluster can.
  enabled: true
  # Leaves them in place at uninstall. **Deleting a CRD deletes every object of its kind.**
  keep: true

# Roles and their bindings.
rbac:
  # Gives the controller's service account the rights that it needs.
  create: true
  # Lets the built-in `view` role read Workflows and Schedules, and `edit` and `admin` write them.
  aggregate: true

# API keys. There are five: `admin`, `controller`, `worker`, `writer` and `reader`.
auth:
  # Without keys, whoever reaches a node can do everything.
  enabled: true
  # A Secret with the five keys under those names. Empty generates one and keeps it across upgrades. Set it wherever
  # the chart is rendered without access to the cluster, as by Argo CD, because each rendering would make new keys.
  existingSecret: ""
  # More keys by name, each as `{role, namespace, secretName, secretKey}`. Without `namespace` a key is for all of them.
  # @schema propertyNames: {pattern: "^[a-z0-9][a-z0-9-]*$"}
  # @schema additionalProperties:
  # @schema   type: object
  # @schema   additionalProperties: false
  # @schema   required: [role, secretName, secretKey]
  # @schema   properties:
  # @schema     role: {enum: [read, write, worker, admin]}
  # @schema     namespace: {type: string}
  # @schema     secretName: {type: string, minLength: 1}
  # @schema     secretKey: {type: string, minLength: 1}
  extraKeys: {}
  # Origins whose web pages may call the API, such as `https://shop.example.com`.
  # @schema {items: {type: string, pattern: "^[^,\\s]+$"}}
  allowOrigins: []

# TLS between the nodes and their clients and workers.
tls:
  # A Secret with `tls.crt` and `tls.key`, for the name `<service>.<namespace>.svc`. Setting it turns TLS on.
  secretName: ""
  # The entry of that Secret with the authority that the chart's pods trust. Empty trusts the public authorities.
  caKey: ca.crt
  # A Secret with `tls.crt`, `tls.key` and `ca.crt`. Setting it turns mutual TLS on: nodes ask for a certificate from
  # that authority, and the chart's pods present this one.
  clientSecretName: ""

# Cluster mode, which `kafka.brokers` and `cassandra.hosts` turn on.
cluster:
  # Names the keyspace, the topics and the consumer group. Releases that share servers need different names.
  # @schema {pattern: "^[a-z][a-z0-9_]{0,47}$"}
  name: perdure
  # The most nodes that can own work. It is fixed at the first start, where unset means 64.
  # @schema {type: [integer, "null"], minimum: 1, maximum: 4096}
  shards: null
  # Holds the feature level, so that an upgrade can be rolled back. Unset, it rises once every node is new.
  # @schema {type: [integer, "null"], minimum: 1, maximum: 2}
  maxFeatureLevel: null
  # Goes on although the inbox topic lost unread records. Turn it off again afterwards.
  acceptInboxLoss: false

# The Kafka of cluster mode.
kafka:
  # Each as `host:port`.
  # @schema {items: {type: string, pattern: "^[^\\s/,]+:[0-9]{1,5}$"}}
  brokers: []
  # Copies of the topics that the nodes create. Unset means the number of brokers, up to 3.
  # @schema {type: [integer, "null"], minimum: 1}
  replication: null
  # SASL.
  auth:
    # The Secret with the password. Setting it turns SASL on.
    secretName: ""
    # How the password is checked.
    # @schema {enum: [plain, scram-sha-256, scram-sha-512]}
    mechanism: plain
    # The user's name, for a Secret that lacks it.
    username: ""
    # The Secret's entry with the user's name.
    usernameKey: username
    # The Secret's entry with the password.
    passwordKey: password
  # TLS, from PEM files.
  tls:
    # Connects with TLS.
    enabled: false
    # The Secret with the authority to trust. Empty trusts the public authorities.
    caSecretName: ""
    # Its entry with the authority.
    caKey: ca.crt
    # The Secret with the nodes' own certificate, for mutual TLS.
    clientSecretName: ""
    # Its entry with the certificate.
    certificateKey: tls.crt
    # Its entry with the private key.
    privateKeyKey: tls.key
  # The topics that each Perdure namespace, or `*` for all, may emit to and be triggered by. A name may end in `*`, as
  # in `shop: [orders, shop.*]`. No other topic is allowed.
  # @schema {additionalProperties: {type: array, items: {type: string, minLength: 1}}}
  topics: {}
  # The topic that gets the start and end of every run, as CloudEvents.
  lifecycleTopic: ""
  # Triggers, each as `{name, namespace, topic, workflow, signal, idFrom, idPrefix, startFrom}`. The namespace defaults
  # to the release's.
  # @schema items:
  # @schema   type: object
  # @schema   additionalProperties: false
  # @schema   required: [name, topic]
  # @schema   anyOf: [{required: [workflow]}, {required: [signal]}]
  # @schema   properties:
  # @schema     name: {type: string, minLength: 1}
  # @schema     namespace: {type: string}
  # @schema     topic: {type: string, minLength: 1}
  # @schema     workflow: {type: object, required: [type]}
  # @schema     signal: {type: string}
  # @schema     idFrom: {anyOf: [{enum: [key, offset]}, {type: object, required: [field]}]}
  # @schema     idPrefix: {type: string}
  # @schema     startFrom: {type: [string, integer]}
  triggers: []

# The Cassandra of cluster mode.
cassandra:
  # Each as `host:port`.
  # @schema {items: {type: string, pattern: "^[^\\s/,]+:[0-9]{1,5}$"}}
  hosts: []
  # The local data centre. Empty means that of the first host.
  dataCenter: ""
  # Copies in the keyspace that the nodes create. Unset means the number of servers, up to 3.
  # @schema {type: [integer, "null"], minimum: 1}
  replication: null
  # A user and password.
  auth:
    # The Secret with the password.
    secretName: ""
    # The user's name, for a Secret that lacks it.
    username: ""
    # The Secret's entry with the user's name.
    usernameKey: username
    # The Secret's entry with the password.
    passwordKey: password
  # TLS, from PEM files.
  tls:
    # Connects with TLS.
    enabled: false
    # The name that every server's certificate has. Empty expects each one's IP address.
    serverName: ""
    # The Secret with the authority to trust. Empty trusts the public authorities.
    caSecretName: ""
    # Its entry with the authority.
    caKey: ca.crt
    # The Secret with the nodes' own certificate, for mutual TLS.
    clientSecretName: ""
    # Its entry with the certificate.
    certificateKey: tls.crt
    # Its entry with the private key.
    privateKeyKey: tls.key

# The image of every pod. A worker usually names its own.
image:
  # The registry's host, such as `registry.example.com`.
  registry: ""
  # No image is published, so build one and name it here.
  # @schema {minLength: 1}
  repository: perdure
  # Empty means the chart's `appVersion`. Quote one that looks like a number.
  # @schema {type: [string, integer]}
  tag: ""
  # Pins the image, as `sha256:…`.
  # @schema {pattern: "^(sha256:[0-9a-f]{64})?$"}
  digest: ""
  # When the kubelet pulls it.
  # @schema {enum: [IfNotPresent, Always, Never]}
  pullPolicy: IfNotPresent

# Settings for every pod. Each of them can also be given under `node`, `controller`, `workerDefaults` and a worker,
# where a map is merged over the one here and a list is added to it.
podDefaults:
  # The least that is logged.
  # @schema {enum: [debug, info, warn, error]}
  logLevel: info
  # Secrets for pulling images, each as `{name}`.
  # @schema {items: {type: object, required: [name]}}
  imagePullSecrets: []
  # The account that the pods run as.
  serviceAccount:
    # An account that exists. Empty creates one for each component.
    existingName: ""
    # Annotations for an account that the chart creates.
    # @schema {additionalProperties: {type: string}}
    annotations: {}
  # The pod's security context. On OpenShift, set `runAsUser`, `runAsGroup` and `fsGroup` to null here.
  # @schema {additionalProperties: true}
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 1000
    runAsGroup: 1000
    fsGroup: 1000
    seccompProfile: { type: RuntimeDefault }
  # The container's security context. Every pod has a writable `/tmp`.
  # @schema {additionalProperties: true}
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: { drop: [ALL] }
  # The container's requests and limits.
  # @schema {additionalProperties: true}
  resources:
    requests: { cpu: 100m, memory: 256Mi }
  # Labels that a machine must have.
  # @schema {additionalProperties: {type: string}}
  nodeSelector: {}
  # Taints that the pods tolerate.
  tolerations: []
  # The pod's affinity rules.
  affinity: {}
  # How pods are spread. A constraint without a `labelSelector` gets that of its component.
  topologySpreadConstraints: []
  # The pod's priority class.
  priorityClassName: ""
  # Labels for the pods.
  # @schema {additionalProperties: {type: string}}
  podLabels: {}
  # Annotations for the pods.
  # @schema {additionalProperties: {type: string}}
  podAnnotations: {}
  # More variables, such as the `OTEL_` ones. One with the name of an earlier one, or of the chart's own, replaces it.
  # @schema {items: {type: object, required: [name]}}
  extraEnv: []
  # Secrets and ConfigMaps whose entries become variables.
  extraEnvFrom: []
  # More volumes.
  extraVolumes: []
  # Where they are mounted.
  extraVolumeMounts: []
  # A PodDisruptionBudget for each component.
  disruptionBudget:
    # Creates it.
    enabled: false
    # A number or a percentage. With neither this nor `minAvailable`, it is 1.
    # @schema {type: [integer, string, "null"]}
    maxUnavailable: null
    # A number or a percentage.
    # @schema {type: [integer, string, "null"]}
    minAvailable: null

# The runtime's nodes.
# @extends podDefaults
node:
  # Unset means 3 in cluster mode. Embedded, there is one at most.
  # @schema {type: [integer, "null"], minimum: 0}
  replicas: null
  # A HorizontalPodAutoscaler, in cluster mode.
  autoscaling:
    # Creates it.
    enabled: false
    # The fewest nodes.
    # @schema {minimum: 1}
    minReplicas: 3
    # The most nodes. Those beyond `cluster.shards` own no work.
    # @schema {minimum: 1}
    maxReplicas: 8
    # The target, in percent of the CPU request.
    # @schema {minimum: 1}
    targetCPUUtilization: 70
    # Metrics to scale on instead of CPU.
    metrics: []
    # The autoscaler's `behavior`.
    behavior: {}
  # The volume of the embedded database. It outlives the release.
  persistence:
    # Without it, every workflow is lost with the pod.
    enabled: true
    # A claim to use instead of creating one.
    existingClaim: ""
    # Empty means the default class. SQLite needs block storage, not NFS.
    storageClass: ""
    # The size to ask for.
    size: 10Gi
  # Limits to change, named like the `--max-…` flags of `perdure serve`, as in `payloadBytes: 4194304`.
  # @schema propertyNames:
  # @schema   enum: [payloadBytes, payloadDepth, nameBytes, pendingSteps, historyEvents, historyBytes, unreadSignals,
  # @schema     attributeKeys, attributeValueBytes]
  # @schema additionalProperties: {type: integer, minimum: 1}
  limits: {}
  # How long a node in a cluster serves on before it drains, so that load balancers stop sending to it first.
  # @schema {minimum: 0}
  shutdownDelaySeconds: 5
  # The container's requests and limits. A node uses one core at most.
  # @schema {additionalProperties: true}
  resources:
    requests: { cpu: 500m, memory: 512Mi }
  # Timing of the startup probe. A node listens only once its stores are open, which this allows ten minutes for.
  # @schema {additionalProperties: true}
  startupProbe: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 300 }
  # Timing of the readiness probe.
  # @schema {additionalProperties: true}
  readinessProbe: { periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 3 }
  # Timing of the liveness probe, which does not depend on Kafka or Cassandra.
  # @schema {additionalProperties: true}
  livenessProbe: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 }
  # More arguments for `perdure serve`.
  # @schema {items: {type: string}}
  extraArgs: []

# The controller, which runs Workflow and Schedule objects.
# @extends podDefaults
controller:
  # Runs it.
  enabled: true
  # One leads, and the others stand by.
  # @schema {minimum: 0}
  replicas: 1
  # The namespaces to watch, which must exist. The controller then has rights in those alone. Empty means all.
  # @schema {uniqueItems: true, items: {type: string, pattern: "^[a-z0-9]([a-z0-9-]*[a-z0-9])?$"}}
  watchNamespaces: []
  # Timing of the startup probe.
  # @schema {additionalProperties: true}
  startupProbe: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 60 }
  # Timing of the readiness probe.
  # @schema {additionalProperties: true}
  readinessProbe: { periodSeconds: 5, timeoutSeconds: 5, failureThreshold: 3 }
  # Timing of the liveness probe.
  # @schema {additionalProperties: true}
  livenessProbe: { periodSeconds: 10, timeoutSeconds: 5, failureThreshold: 6 }
  # More arguments for `perdure controller`.
  # @schema {items: {type: string}}
  extraArgs: []

# A Deployment for each entry, which takes the keys of `workerDefaults` and `podDefaults`, as in
# `shop: {image: {repository: shop-worker, tag: v1}, taskQueue: shop}`.
# @each workerDefaults
# @schema {propertyNames: {pattern: "^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$"}}
workers: {}

# Settings for every worker.
# @extends podDefaults
workerDefaults:
  # Merged over `image`. One with a `repository` inherits no tag or digest from it, and needs its own.
  # @like image
  image: {}
  # The file in the image that exports the workflows, for `perdure worker`. Empty runs the image's own command.
  module: ""
  # Replaces the image's entry point, for a program that makes its own `Worker`. It gets the `PERDURE_` variables.
  # @schema {items: {type: string}}
  command: []
  # Arguments that follow `module` or `command`.
  # @schema {items: {type: string}}
  extraArgs: []
  # The Perdure namespace, which is the Kubernetes namespace of the Workflows that it runs. Empty means the release's.
  # @schema {pattern: "^([a-z0-9]([a-z0-9._-]{0,61}[a-z0-9])?)?$"}
  namespace: ""
  # The task queue. Empty leaves it to the module, whose default is `default`.
  taskQueue: ""
  # The name of its API key: `worker`, or one of `auth.extraKeys`.
  apiKeyName: worker
  # Activities that one pod runs at once.
  # @schema {type: [integer, "null"], minimum: 1}
  maxConcurrentActivities: null
  # Workflow tasks that one pod answers at once.
  # @schema {type: [integer, "null"], minimum: 1}
  maxConcurrentWorkflows: null
  # How long running activities may take to finish when a pod stops. The pod's grace period is ten seconds more.
  # @schema {minimum: 0}
  shutdownGraceSeconds: 25
  # A worker has no readiness probe, so a rollout counts it as working once it has run this long.
  # @schema {minimum: 0}
  minReadySeconds: 10
  # Unset means 1.
  # @schema {type: [integer, "null"], minimum: 0}
  replicas: null
  # A HorizontalPodAutoscaler.
  autoscaling:
    # Creates it.
    enabled: false
    # The fewest pods.
    # @schema {minimum: 1}
    minReplicas: 1
    # The most pods.
    # @schema {minimum: 1}
    maxReplicas: 10
    # The target, in percent of the CPU request.
    # @schema {minimum: 1}
    targetCPUUtilization: 70
    # Metrics to scale on instead of CPU, such as a task queue's backlog.
    metrics: []
    # The autoscaler's `behavior`.
    behavior: {}
  # Mounts the service account's token, for activities that call Kubernetes.
  automountServiceAccountToken: false

# The Service of the API and the dashboard.
service:
  # How it is exposed.
  # @schema {enum: [ClusterIP, NodePort, LoadBalancer]}
  type: ClusterIP
  # Its port.
  # @schema {minimum: 1, maximum: 65535}
  port: 7400
  # Its annotations.
  # @schema {additionalProperties: {type: string}}
  annotations: {}

# An Ingress to that Service. It must let WebSockets and long requests through.
ingress:
  # Creates it.
  enabled: false
  # The ingress class. Empty means the default one.
  className: ""
  # The host names. Each is served from its root.
  # @schema {items: {type: string, minLength: 1}}
  hosts: []
  # The Secret with their certificate.
  tlsSecretName: ""
  # Its annotations.
  # @schema {additionalProperties: {type: string}}
  annotations: {}

# NetworkPolicies for what reaches the nodes and the controller. The release's pods always reach the API, and only
# nodes reach the peer port. What leaves a pod is not restricted.
networkPolicy:
  # Creates them.
  enabled: false
  # Who else reaches the API, as NetworkPolicy peers. Add your ingress controller here.
  apiFrom:
    - podSelector: {}
  # Who reaches `/metrics`. On a node that is the API's port.
  metricsFrom: []

# ServiceMonitors for the nodes and the controller. They need the Prometheus Operator.
serviceMonitor:
  # Creates them.
  enabled: false
  # The time between scrapes.
  interval: 30s
  # The labels that your Prometheus selects them by.
  # @schema {additionalProperties: {type: string}}
  labels: {}

# A pod that calls the API through the Service, with the `reader` key. `helm test` runs it.
apiCheck:
  # Also runs it after each install and upgrade, which then fail if it does.
  afterInstall: false
  # How long it keeps trying.
  # @schema {minimum: 1}
  timeoutSeconds: 240
