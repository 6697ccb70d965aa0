import { randomUUID } from 'node:crypto';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Client } from 'perdure/client';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { parse, parseAllDocuments, stringify } from 'yaml';
import { TestCluster } from '../cluster/harness.js';
import { createAuthority } from '../security/certificates.js';
import { type KubernetesServer, startKubernetes } from '../stack/index.js';
import { CHART } from './chart/helm.js';
import { Kubelet } from './chart/kubelet.js';
import { EVERYTHING, EXAMPLES } from './chart/values.js';
import { clusterValues, Release } from './chart.js';

const inRepository = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
const WORKER = { module: inRepository('test/cluster/workflows.ts'), minReadySeconds: 0 };
const ANY_OBJECT = { type: 'object', 'x-kubernetes-preserve-unknown-fields': true };

let kubernetes: KubernetesServer;
beforeAll(async () => {
  kubernetes = await startKubernetes();
});
afterAll(() => kubernetes?.stop());

async function prepare(namespace: string) {
  const release = await Release.prepare(kubernetes, namespace);
  onTestFinished(() => release.close());
  const kubectl = (...args: string[]) => kubernetes.runKubectl([...args, `--namespace=${namespace}`]);
  const create = (object: object) =>
    kubernetes.runKubectl(['create', '--filename=-', `--namespace=${namespace}`], JSON.stringify(object));
  return {
    release,
    kubectl,
    get: async (...args: string[]) => JSON.parse(await kubectl('get', ...args, '--output=json')),
    // An earlier test's release may have left the CRDs behind.
    apply: (values = {}, flags = [], chart = CHART) => release.apply(values, ['--take-ownership', ...flags], chart),
    createSecret: (name: string, stringData: object) =>
      create({ apiVersion: 'v1', kind: 'Secret', metadata: { name }, stringData }),
    createWorkflow: (name: string, spec: object) =>
      create({ apiVersion: 'perdure.dev/v1alpha1', kind: 'Workflow', metadata: { name }, spec }),
    create,
  };
}

/** A namespace whose pods run. */
async function prepareRunning(namespace: string) {
  const site = await prepare(namespace);
  const kubelet = new Kubelet(site.release);
  onTestFinished(() => kubelet.stop());
  const watched = <T>(work: Promise<T>) => Promise.race([work, kubelet.failed]);
  return {
    ...site,
    kubelet,
    watched,
    rollOut: (values = {}) => watched(site.apply(values, ['--wait', '--timeout=100s'])),
    async uninstall() {
      await site.release.helm('uninstall');
      await kubelet.drained();
    },
    connect(apiKey: string | undefined, options = {}) {
      const client = new Client({ url: site.release.url, namespace, apiKey, ...options });
      onTestFinished(() => client.close());
      return client;
    },
  };
}

it('installs with default values, keeps keys and workflows across an upgrade, and uninstalls', async () => {
  const { release, kubectl, get, createWorkflow, rollOut, connect, kubelet, uninstall, apply } =
    await prepareRunning('embedded');
  expect(await rollOut()).toContain('kubectl port-forward service/perdure 7400:7400 --namespace embedded');
  const keys = (await get('secret/perdure-api-keys')).data;
  expect(new Set(Object.values(keys)).size).toBe(5);
  await createWorkflow('early', { type: 'echo', input: 'hello' });
  await kubectl('wait', 'workflow/early', '--for=condition=Ready');
  const { runId } = await connect(await release.key('reader'))
    .handle('early')
    .describe();

  await expect(connect(undefined).start('echo', 1)).rejects.toMatchObject({ code: 'UNAUTHENTICATED' });
  await expect(connect(await release.key('reader')).start('echo', 1)).rejects.toMatchObject({ code: 'FORBIDDEN' });

  await rollOut({ node: { limits: { payloadBytes: 3_000_000 } }, workers: { main: WORKER } });
  expect(kubelet.processes.filter(({ pod }) => pod.metadata.name === 'perdure-node-0')).toHaveLength(2);
  expect((await get('secret/perdure-api-keys')).data).toEqual(keys);
  await kubectl('wait', 'workflow/early', '--for=condition=Complete', '--timeout=60s');
  expect((await get('workflow/early')).status).toMatchObject({ runId, result: 'hello' });
  expect(await connect(await release.key('writer')).execute('echo', 'x'.repeat(2_500_000))).toHaveLength(2_500_000);

  await expect(apply(clusterValues('never_started'))).rejects.toThrow('kubectl delete statefulset perdure-node');

  await kubectl('delete', 'workflow/early');
  await uninstall();
  const left = await kubectl(
    'get',
    'all,configmap,secret,pvc,serviceaccount,role,rolebinding,clusterrole,clusterrolebinding,crd',
    '--selector=app.kubernetes.io/instance=perdure',
    '--output=name',
  );
  expect(left.trim().split('\n')).toEqual([
    'secret/perdure-api-keys',
    'persistentvolumeclaim/perdure-data',
    'customresourcedefinition.apiextensions.k8s.io/schedules.perdure.dev',
    'customresourcedefinition.apiextensions.k8s.io/workflows.perdure.dev',
  ]);
});

it('installs a cluster on an empty database and on a used one, and rolls it without failing a call', async () => {
  const cluster = new TestCluster();
  onTestFinished(() => cluster.drop());
  const { release, rollOut, connect, kubelet, watched, uninstall, apply } = await prepareRunning('clustered');
  const topic = `${cluster.name}.orders`;
  await cluster.admin.createTopics({ topics: [{ topic }] });
  const stores = clusterValues(cluster.name);
  const trigger = { name: 'orders', topic, workflow: { type: 'echo' }, idFrom: 'key', startFrom: 'earliest' };
  const values = {
    ...stores,
    kafka: { ...stores.kafka, topics: { clustered: [topic] }, triggers: [trigger] },
    node: { replicas: 2, shutdownDelaySeconds: 1, disruptionBudget: { enabled: true } },
    controller: { enabled: false },
    workers: { main: WORKER },
  };
  await rollOut(values);
  const client = connect(await release.key('writer'));
  await client.emit(topic, 'laptop', { key: 'order-1' });
  await expect.poll(async () => (await client.handle('order-1').describe()).status).toBe('COMPLETED');

  const oldNodes = kubelet.processes.filter(({ pod }) => pod.metadata.name.startsWith('perdure-node'));
  expect(oldNodes).toHaveLength(2);
  let isRolling = true;
  let calls = 0;
  const call = async () => {
    for (; isRolling; calls++) expect(await client.execute('echo', calls, { id: `call-${calls}` })).toBe(calls);
  };
  const roll = async () => {
    await rollOut({ ...values, node: { ...values.node, podAnnotations: { rolled: 'once' } } });
    await Promise.all(oldNodes.map(({ exited }) => exited));
    isRolling = false;
  };
  await watched(Promise.all([call(), roll()]));
  await expect(apply({ image: { tag: 'next' } })).rejects.toThrow('kubectl delete deployment perdure-node');

  await uninstall();
  await rollOut({ ...values, node: { replicas: 1, shutdownDelaySeconds: 0 }, workers: {} });
  expect(await client.handle(`call-${calls - 1}`).result()).toBe(calls - 1);
});

it('serves mutual TLS with keys from existing Secrets, to its own pods and its probes', async () => {
  const { release, kubectl, createSecret, createWorkflow, rollOut, connect, kubelet, watched } =
    await prepareRunning('secured');
  const authority = createAuthority(kubernetes.directory, 'authority');
  for (const name of ['server', 'client']) {
    const { cert, key } = authority.issue(name);
    await createSecret(name, { 'tls.crt': cert, 'tls.key': key, 'ca.crt': authority.cert });
  }
  const names = ['admin', 'controller', 'worker', 'writer', 'reader', 'shop'];
  const keys = Object.fromEntries(names.map((name) => [name, randomUUID()]));
  await createSecret('keys', keys);
  const shop = { role: 'worker', namespace: 'secured', secretName: 'keys', secretKey: 'shop' };
  await rollOut({
    tls: { secretName: 'server', clientSecretName: 'client' },
    auth: { existingSecret: 'keys', extraKeys: { shop } },
    controller: { watchNamespaces: ['secured'] },
    workers: { main: { ...WORKER, apiKeyName: 'shop', taskQueue: 'shop' } },
    apiCheck: { afterInstall: true },
  });
  await createWorkflow('private', { type: 'echo', taskQueue: 'shop' });
  await watched(kubectl('wait', 'workflow/private', '--for=condition=Complete', '--timeout=60s'));
  await kubectl('delete', 'workflow/private');

  const stranger = connect(keys.admin, { tls: { ca: authority.cert } });
  await expect(stranger.start('echo', 1)).rejects.toThrow('client certificate');
  await expect(release.key('admin')).rejects.toMatchObject({ code: 404 });
  await watched(release.helm('test'));
  expect(kubelet.processes.filter(({ pod }) => pod.metadata.name === 'perdure-check')).toHaveLength(2);
});

it('has every option admitted at the restricted level, and only refers to the passwords', async () => {
  const { release, kubectl, get, create, createSecret, apply } = await prepare('everything');
  const password = randomUUID();
  await createSecret('perdure', { password });
  await createSecret('my-cassandra-superuser', { username: 'superuser', password });
  await create({
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: 'servicemonitors.monitoring.coreos.com' },
    spec: {
      group: 'monitoring.coreos.com',
      scope: 'Namespaced',
      names: { kind: 'ServiceMonitor', plural: 'servicemonitors' },
      versions: [{ name: 'v1', served: true, storage: true, schema: { openAPIV3Schema: ANY_OBJECT } }],
    },
  });
  await kubectl('wait', '--for=condition=Established', 'crd/servicemonitors.monitoring.coreos.com');
  await apply(EVERYTHING, EXAMPLES);

  const components = async () =>
    (await get('pods')).items.map(({ metadata }) => metadata.labels['app.kubernetes.io/component']).sort();
  await expect.poll(components, { interval: 200 }).toEqual(['controller', 'node', 'worker', 'worker']);
  await expect(kubectl('run', 'careless', '--image=perdure')).rejects.toThrow('violates PodSecurity "restricted');

  const manifest = await release.helm('get manifest');
  for (const secret of [password, btoa(password)]) expect(manifest).not.toContain(secret);
  expect(parseAllDocuments(manifest).map((document) => document.get('kind'))).toEqual(
    expect.arrayContaining(['Ingress', 'HorizontalPodAutoscaler', 'NetworkPolicy', 'ServiceMonitor']),
  );
  const { env } = (await get('deployment/perdure-node')).spec.template.spec.containers[0];
  expect(env.filter(({ name }) => name.endsWith('_PASSWORD')).map(({ valueFrom }) => valueFrom.secretKeyRef)).toEqual([
    { name: 'my-cassandra-superuser', key: 'password' },
    { name: 'perdure', key: 'password' },
  ]);

  const may = (account: string, ...what: string[]) =>
    kubernetes
      .runKubectl(['auth', 'can-i', `--as=system:serviceaccount:everything:${account}`, '-n', 'everything', ...what])
      .then(Boolean, (error) => (/^no\b/m.test(error.message) ? false : Promise.reject(error)));
  await kubectl('create', 'rolebinding', 'viewer', '--clusterrole=view', '--serviceaccount=everything:viewer');
  await kubectl('create', 'rolebinding', 'owner', '--clusterrole=admin', '--serviceaccount=everything:owner');
  await expect.poll(() => may('owner', 'create', 'workflows')).toBe(true);
  await expect.poll(() => may('viewer', 'watch', 'schedules')).toBe(true);
  expect(await may('viewer', 'create', 'workflows')).toBe(false);
  expect(await may('owner', 'patch', 'workflows', '--subresource=status')).toBe(false);
  expect(await may('perdure-controller', 'list', 'workflows')).toBe(true);
  expect(await may('perdure-controller', 'list', 'workflows', '--all-namespaces')).toBe(false);
  expect(await may('perdure-controller', 'get', 'secrets')).toBe(false);
  expect(await may('perdure-node', 'list', 'workflows')).toBe(false);
});

it('upgrades the CRDs to those of a fresh install, and removes them only when told to', async () => {
  const { release, kubectl, get, createWorkflow, apply } = await prepare('definitions');
  const older = join(kubernetes.directory, 'older-chart');
  cpSync(CHART, older, { recursive: true, filter: (path) => !path.endsWith('schedules.yaml') });
  const path = join(older, 'definitions/workflows.yaml');
  const definition = parse(readFileSync(path, 'utf8'));
  definition.spec.versions[0].schema.openAPIV3Schema = ANY_OBJECT;
  writeFileSync(path, stringify(definition));
  await kubectl('delete', 'crd/schedules.perdure.dev', '--ignore-not-found');
  await apply({}, [], older);
  await kubectl('wait', '--for=condition=Established', 'crd/workflows.perdure.dev');
  await createWorkflow('survivor', { type: 'echo' });
  const { uid } = (await get('workflow/survivor')).metadata;

  const specs = async () =>
    (await get('crd/workflows.perdure.dev', 'crd/schedules.perdure.dev')).items.map(({ spec }) => spec);
  await release.apply();
  const upgraded = await specs();
  await release.helm('uninstall');
  expect((await get('workflow/survivor')).metadata.uid).toBe(uid);

  await release.apply({ crds: { keep: false } });
  await release.helm('uninstall', ['--wait']);
  expect(await kubectl('get', 'crd', '--output=name')).not.toContain('perdure.dev');
  await kubectl('create', `--filename=${inRepository('crds')}`);
  expect(upgraded).toEqual(await specs());
});
