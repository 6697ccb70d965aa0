import { join } from 'node:path';
import { CHART } from './helm.js';

/** Helm's flags for the shipped Strimzi and K8ssandra values. */
export const EXAMPLES = ['strimzi', 'k8ssandra'].map((name) => `--values=${join(CHART, 'examples', `${name}.yaml`)}`);

const bothWays = { enabled: true, caSecretName: 'authority', clientSecretName: 'identity' };

/** With `EXAMPLES`, every optional part at once, for the namespace `everything`. It is never run. */
export const EVERYTHING = {
  commonLabels: { team: 'payments' },
  commonAnnotations: { contact: 'ops: "on call"' },
  image: { registry: 'registry.example.com', tag: 20261220, digest: `sha256:${'a'.repeat(64)}` },
  auth: {
    allowOrigins: ['https://shop.example.com'],
    extraKeys: { audit: { role: 'read', secretName: 'audit', secretKey: 'key' } },
  },
  tls: { secretName: 'server', clientSecretName: 'client' },
  cluster: { shards: 32, maxFeatureLevel: 1, acceptInboxLoss: true },
  kafka: {
    replication: 3,
    tls: { clientSecretName: 'identity' },
    topics: { '*': ['orders', 'shop.*'] },
    lifecycleTopic: 'lifecycle',
    triggers: [{ name: 'orders', topic: 'orders', workflow: { type: 'checkout' }, startFrom: 1_797_724_800_000 }],
  },
  cassandra: { replication: 3, tls: { ...bothWays, serverName: 'cassandra.example.com' } },
  podDefaults: {
    imagePullSecrets: [{ name: 'registry' }],
    nodeSelector: { pool: 'general' },
    tolerations: [{ key: 'spot', operator: 'Exists' }],
    affinity: { nodeAffinity: {} },
    topologySpreadConstraints: [{ maxSkew: 1, topologyKey: 'zone', whenUnsatisfiable: 'ScheduleAnyway' }],
    priorityClassName: 'system-cluster-critical',
    podLabels: { tier: 'backend' },
    extraEnv: [{ name: 'OTEL_SERVICE_NAME', value: 'perdure' }],
    extraEnvFrom: [{ configMapRef: { name: 'shared' } }],
    extraVolumes: [{ name: 'scratch', emptyDir: {} }],
    extraVolumeMounts: [{ name: 'scratch', mountPath: '/scratch' }],
    disruptionBudget: { enabled: true },
  },
  node: { autoscaling: { enabled: true }, limits: { attributeValueBytes: 4096 } },
  controller: { watchNamespaces: ['everything'], disruptionBudget: { minAvailable: 0 } },
  workerDefaults: { maxConcurrentActivities: 5, maxConcurrentWorkflows: 5, taskQueue: 'shop' },
  workers: {
    shop: {
      image: { repository: 'shop', tag: 'v1' },
      autoscaling: { enabled: true, behavior: { scaleDown: { stabilizationWindowSeconds: 600 } } },
      extraEnv: [{ name: 'OTEL_SERVICE_NAME', value: 'shop' }],
    },
    billing: { command: ['node', 'main.js'], serviceAccount: { annotations: { role: 'billing' } } },
  },
  service: { port: 443 },
  ingress: { enabled: true, className: 'edge', hosts: ['perdure.example.com'], tlsSecretName: 'public' },
  networkPolicy: { enabled: true, metricsFrom: [{ namespaceSelector: { matchLabels: { name: 'monitoring' } } }] },
  serviceMonitor: { enabled: true, labels: { release: 'prometheus' } },
};
