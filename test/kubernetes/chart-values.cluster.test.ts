import { beforeAll, describe, expect, it } from 'vitest';
import { parseAllDocuments } from 'yaml';
import { createProgram } from '../../cli/program.js';
import { installKubernetes } from '../stack/kubernetes/install.js';
import { run } from '../stack/tools.js';
import { CHART } from './chart/helm.js';
import { EVERYTHING, EXAMPLES } from './chart/values.js';

const CLUSTER = { kafka: { brokers: ['kafka:9092'] }, cassandra: { hosts: ['cassandra:9042'] } };

let program: string;
beforeAll(async () => {
  program = (await installKubernetes()).helm;
});

const helm = (args: string[], values: object) =>
  run(program, [...args, '--values=-'], { input: JSON.stringify(values), env: { KUBECONFIG: '/dev/null' } });

async function render(values: object, flags: string[] = []) {
  const text = await helm(['template', 'perdure', CHART, '--set=crds.enabled=false', ...flags], values);
  const objects = parseAllDocuments(text).map((document) => document.toJS());
  const find = (kind: string, name: string) => objects.find((it) => it.kind === kind && it.metadata.name === name);
  const pod = (component: string) => find('Deployment', `perdure-${component}`).spec.template.spec;
  return { objects, find, pod, container: (component: string) => pod(component).containers[0] };
}

it.each([
  ['default', {}, []],
  ['cluster', CLUSTER, []],
  ['all', EVERYTHING, EXAMPLES],
])('passes helm lint with %s values', async (_name, values, flags) => {
  expect(await helm(['lint', CHART, '--strict', ...flags], values)).toContain('0 chart(s) failed');
});

describe('with every option', () => {
  let chart: Awaited<ReturnType<typeof render>>;
  beforeAll(async () => {
    chart = await render(EVERYTHING, EXAMPLES);
  });

  it.each([
    ['node', 'serve'],
    ['controller', 'controller'],
    ['worker-shop', 'worker'],
  ])('gives the %s only variables that "%s" reads, and files that are mounted', (component, name) => {
    const { options } = createProgram().commands.find((command) => command.name() === name);
    const env = chart.container(component).env.filter(({ name }) => name.startsWith('PERDURE_'));
    expect(env.map(({ name }) => name).filter((name) => !options.some(({ envVar }) => envVar === name))).toEqual([]);

    const { sources } = chart.pod(component).volumes.find(({ projected }) => projected).projected;
    const mounted = sources.flatMap(({ secret, configMap }) =>
      secret ? secret.items.map(({ path }) => path) : Object.keys(chart.find('ConfigMap', configMap.name).data),
    );
    const named = env.flatMap(({ value }) => value?.match(/(?<=^\/etc\/perdure\/).*/) ?? []);
    expect(mounted.filter((path) => !path.startsWith('keys/')).sort()).toEqual(named.sort());
  });

  it("keeps the nodes' private key and the stores' credentials from the other pods", () => {
    for (const component of ['controller', 'worker-shop']) {
      const secrets = chart.pod(component).volumes.flatMap(({ projected }) => projected?.sources ?? []);
      expect(secrets.map(({ secret }) => `${secret.name}/${secret.items[0].key}`)).toEqual([
        'server/ca.crt',
        'client/tls.crt',
        'client/tls.key',
      ]);
      expect(JSON.stringify(chart.container(component).env)).not.toMatch(/KAFKA|CASSANDRA/);
    }
  });

  it("gives a worker's image the registry, but not the tag or digest, of the chart's", () => {
    expect(chart.container('node').image).toBe(`registry.example.com/perdure:20261220@${EVERYTHING.image.digest}`);
    expect(chart.container('worker-billing').image).toBe(chart.container('node').image);
    expect(chart.container('worker-shop').image).toBe('registry.example.com/shop:v1');
  });

  it('writes the triggers in the form that a node reads', () => {
    const triggers = JSON.parse(chart.find('ConfigMap', 'perdure-node').data['triggers.json']);
    expect(triggers).toEqual([{ ...EVERYTHING.kafka.triggers[0], namespace: 'default' }]);
  });

  it('leaves the replica count to an autoscaler', () => {
    expect(chart.find('Deployment', 'perdure-node').spec).not.toHaveProperty('replicas');
    expect(chart.find('Deployment', 'perdure-worker-billing').spec.replicas).toBe(1);
  });

  it("has Prometheus keep the metrics' own namespace label", () => {
    const endpoints = chart.objects.flatMap(({ kind, spec }) => (kind === 'ServiceMonitor' ? spec.endpoints : []));
    expect(endpoints).toMatchObject([{ honorLabels: true }, { honorLabels: true }]);
  });

  it('opens the peer port to nodes alone', () => {
    const { podSelector, ingress } = chart.find('NetworkPolicy', 'perdure-node').spec;
    expect(ingress.filter(({ ports }) => ports[0].port === 7401).map(({ from }) => from)).toEqual([[{ podSelector }]]);
  });

  it('labels every object, and selects by no version', () => {
    for (const { metadata, spec } of chart.objects) {
      expect(metadata.labels).toMatchObject({ 'app.kubernetes.io/name': 'perdure', team: 'payments' });
      expect(JSON.stringify(spec?.selector ?? {})).not.toMatch(/version|chart|team/);
    }
  });
});

it("merges a component's maps over the defaults, zero and false included, and adds its lists", async () => {
  const { find, pod, container } = await render({
    podDefaults: {
      podSecurityContext: { runAsUser: null },
      tolerations: [{ key: 'a' }],
      extraEnv: [{ name: 'PERDURE_LOG_FORMAT', value: 'text' }],
    },
    workerDefaults: { module: 'workflows.ts' },
    workers: {
      loose: { replicas: 0, securityContext: { readOnlyRootFilesystem: false }, tolerations: [{ key: 'b' }] },
      plain: {},
    },
  });
  expect(find('Deployment', 'perdure-worker-loose').spec.replicas).toBe(0);
  expect(container('worker-loose').securityContext).toMatchObject({
    readOnlyRootFilesystem: false,
    allowPrivilegeEscalation: false,
  });
  expect(pod('worker-loose').tolerations).toEqual([{ key: 'a' }, { key: 'b' }]);
  expect(container('worker-plain').securityContext.readOnlyRootFilesystem).toBe(true);
  expect(pod('worker-plain').securityContext).not.toHaveProperty('runAsUser');
  expect(container('worker-plain').env.filter(({ name }) => name === 'PERDURE_LOG_FORMAT')).toEqual([
    { name: 'PERDURE_LOG_FORMAT', value: 'text' },
  ]);
});

it('has the nodes create every namespace that the release uses', async () => {
  const { container } = await render({
    ...CLUSTER,
    kafka: {
      ...CLUSTER.kafka,
      topics: { events: ['t*'] },
      triggers: [{ name: 't', topic: 'to', signal: 's', namespace: 'events' }],
    },
    namespaces: ['batch'],
    workerDefaults: { module: 'workflows.ts' },
    workers: { a: {}, b: { namespace: 'shop' }, c: { namespace: 'shop' } },
  });
  const value = 'batch,default,events,shop';
  expect(container('node').env).toContainEqual({ name: 'PERDURE_CREATE_NAMESPACES', value });
});

it('renders the same twice with an existing Secret, and only what is asked for', async () => {
  const values = {
    namespaceOverride: 'elsewhere',
    auth: { existingSecret: 'keys' },
    rbac: { create: false },
    podDefaults: { serviceAccount: { existingName: 'mine' } },
    node: { persistence: { existingClaim: 'mine' } },
  };
  const { objects } = await render(values);
  expect((await render(values)).objects).toEqual(objects);
  expect(objects.map(({ kind, metadata }) => `${metadata.namespace} ${kind}`).sort()).toEqual(
    ['ConfigMap', 'Deployment', 'Pod', 'Service', 'Service', 'StatefulSet'].map((kind) => `elsewhere ${kind}`),
  );
});

describe('refuses', () => {
  const refusal = (flags: string[], values = {}) =>
    render(values, flags).then(
      () => 'It rendered.',
      (error) => error.message,
    );
  const clustered = 'kafka.brokers={k:1} cassandra.hosts={c:1}';
  const trigger = 'kafka.triggers[0].name=n kafka.triggers[0].topic=t kafka.triggers[0].signal=s';
  const key = 'auth.extraKeys.k.secretName=s auth.extraKeys.k.secretKey=k auth.extraKeys.k.role=worker';

  it.each([
    ['kafka.brokers={k:1}', 'kafka.brokers cassandra.hosts'],
    ['cassandra.hosts={c:1}', 'kafka.brokers cassandra.hosts'],
    ['node.replicas=2', 'node.replicas kafka.brokers'],
    ['node.autoscaling.enabled=true', 'node.autoscaling.enabled kafka.brokers'],
    ['kafka.lifecycleTopic=t', 'kafka.lifecycleTopic kafka.brokers'],
    ['cassandra.auth.secretName=s', 'cassandra.auth.secretName cassandra.hosts'],
    [`${clustered} node.persistence.existingClaim=c`, 'node.persistence.existingClaim kafka.brokers'],
    [`${clustered} node.autoscaling.enabled=true node.replicas=3`, 'node.replicas node.autoscaling.enabled'],
    [`${clustered} node.autoscaling.enabled=true node.autoscaling.maxReplicas=2`, 'minReplicas maxReplicas'],
    [`${clustered} ${trigger} kafka.topics.other={t} kafka.topics.default={u*}`, 'kafka.triggers kafka.topics'],
    [`${clustered} kafka.auth.username=u`, 'kafka.auth.username kafka.auth.secretName'],
    [`${clustered} cassandra.tls.caSecretName=s`, 'cassandra.tls.caSecretName cassandra.tls.enabled'],
    [`${clustered} cassandra.tls.serverName=s`, 'cassandra.tls.serverName cassandra.tls.enabled'],
    ['node.persistence.enabled=false node.persistence.existingClaim=c', 'persistence.enabled existingClaim'],
    ['node.persistence.storageClass=s node.persistence.existingClaim=c', 'storageClass existingClaim'],
    ['auth.enabled=false auth.existingSecret=s', 'auth.enabled auth.existingSecret'],
    [key.replaceAll('.k.', '.admin.'), 'auth.extraKeys.admin auth.existingSecret'],
    ['tls.clientSecretName=s', 'tls.clientSecretName tls.secretName'],
    ['ingress.enabled=true', 'ingress.enabled ingress.hosts'],
    ['node.disruptionBudget.minAvailable=1 node.disruptionBudget.maxUnavailable=0', 'minAvailable maxUnavailable'],
    ['node.serviceAccount.existingName=a node.serviceAccount.annotations.b=c', 'existingName annotations'],
    ['workers.w.module=m workers.w.command={c}', 'workers.w.module workers.w.command'],
    ['workers.w.taskQueue=q', 'workers.w.image.repository workers.w.module'],
    ['workers.w.image.repository=r', 'workers.w.image.repository workers.w.image.tag'],
    ['workers.w.image.repository=r workers.w.extraArgs={a}', 'workers.w.extraArgs workers.w.module'],
    ['workers.w.module=m workers.w.apiKeyName=reader', 'workers.w.apiKeyName auth.extraKeys'],
    [`workers.w.module=m workers.w.apiKeyName=k ${key} auth.extraKeys.k.namespace=n`, 'w.namespace k.namespace'],
  ])('%s, naming both values', async (settings, names) => {
    const message = await refusal(settings.split(' ').map((setting) => `--set=${setting}`));
    for (const name of names.split(' ')) expect(message).toContain(name);
  });

  it.each([
    [{ replicaCount: 2 }, 'replicaCount'],
    [{ kafka: { auth: { password: 'literal' } } }, 'password'],
    [{ workers: { shop: { module: 'm', taskqueue: 'q' } } }, 'taskqueue'],
    [{ workers: { Shop: { module: 'm' } } }, 'Shop'],
    [{ node: { limits: { payloadSize: 1 } } }, 'payloadSize'],
    [{ ...CLUSTER, kafka: { brokers: ['kafka'] } }, '/kafka/brokers/0'],
    [{ cluster: { name: 'my-cluster' } }, '/cluster/name'],
  ])('%j by its schema', async (values, name) => {
    const message = await refusal([], values);
    expect(message).toContain('schema');
    expect(message).toContain(name);
  });
});
