import { fileURLToPath } from 'node:url';
import { Command } from 'commander';
import { wholeNumber } from '../../cli/flags.js';
import { KubernetesApi } from '../../controller/kubernetes/api.js';
import { Credentials } from '../../controller/kubernetes/credentials.js';
import { API_VERSION, type ApiObject, collectionPath, conditionOf } from '../../controller/kubernetes/objects.js';
import { createMetrics } from '../../controller/metrics.js';
import { mapConcurrently } from '../../runtime/common/concurrently.js';
import { installChart } from '../kubernetes/chart.js';
import { startKubernetes } from '../stack/index.js';
import { figure, table } from './harness/format.js';
import { cleanUpOnSignals, type Scope, scoped } from './harness/scope.js';
import { provideServers } from './harness/servers.js';
import { percentile, secondsFor } from './harness/statistics.js';
import { Cluster } from './perdure/cluster.js';

const WORKFLOWS = fileURLToPath(new URL('../kubernetes/workflows.ts', import.meta.url));
const NAMESPACE = 'default';
const PATH = collectionPath('Workflow', NAMESPACE);
const WARM_UP = 50;
const LONGEST_RUN_MS = 3_600_000;

/** The chart's node, controller and worker, on Kafka and Cassandra. Gives an administrator's access to Kubernetes. */
async function install(scope: Scope): Promise<KubernetesApi> {
  const { servers, name } = new Cluster(scope, await provideServers(scope));
  const kubernetes = await startKubernetes();
  scope.defer(() => kubernetes.stop());
  const values = {
    cluster: { name },
    kafka: { brokers: servers.kafka.addresses },
    cassandra: { hosts: servers.cassandra.addresses },
    workers: { bench: { module: WORKFLOWS, namespace: NAMESPACE } },
  };
  const release = await installChart(kubernetes, { values });
  scope.defer(() => release.close());
  for (const component of ['node', 'controller', 'worker-bench']) await release.start(component);
  return new KubernetesApi(new Credentials(kubernetes.kubeconfig), createMetrics());
}

/** Gives a function that creates a Workflow, and resolves when a watch shows it `Complete` with the right result. */
function watchCompletions(scope: Scope, api: KubernetesApi): (name: string) => Promise<void> {
  const waiting = new Map<string, () => void>();
  const closing = new AbortController();
  scope.defer(() => closing.abort());
  const onEvent = ({ object: { metadata, status } }: { object: ApiObject<object, { result?: unknown }> }) => {
    if (conditionOf(status, 'Failed') || conditionOf(status, 'Stalled')) throw new Error(JSON.stringify(status));
    if (!conditionOf(status, 'Complete')) return;
    if (status.result !== metadata.name) throw new Error(`${metadata.name} has the wrong result.`);
    waiting.get(metadata.name)?.();
  };
  api
    .stream(`${PATH}?watch=true`, { signal: closing.signal, timeout: LONGEST_RUN_MS }, onEvent)
    .then(() => scope.fail(new Error('The watch ended early.')), scope.fail);
  return async (name) => {
    const completed = new Promise<void>((resolve) => waiting.set(name, resolve));
    const body = { apiVersion: API_VERSION, kind: 'Workflow', metadata: { name }, spec: { type: 'once', input: name } };
    await api.call('POST', PATH, { body });
    await completed;
  };
}

async function measure(scope: Scope, { count, callers }: { count: number; callers: number }): Promise<void> {
  const complete = watchCompletions(scope, await install(scope));
  const round = (label: string, size: number, atOnce: number) => {
    const names = Array.from({ length: size }, (_, index) => `${label}-${index}`);
    return mapConcurrently(names, atOnce, async (name) => 1000 * (await secondsFor(() => complete(name))));
  };
  await round('warm-up', WARM_UP, callers);
  const rows: string[][] = [];
  for (const atOnce of new Set([1, callers])) {
    let times: number[] = [];
    const seconds = await secondsFor(async () => {
      times = await round(`at-${atOnce}`, count, atOnce);
    });
    rows.push([atOnce, count, percentile(times, 50), percentile(times, 99), count / seconds].map(figure));
  }
  console.log(table(['At once', 'Workflows', 'p50 ms', 'p99 ms', 'Workflows/s'], rows));
}

cleanUpOnSignals();
await new Command('tsx test/bench/kubernetes.ts')
  .description('Measures the time from creating a Workflow of one activity until a watch shows it Complete.')
  .option('--count <n>', 'Workflows in each row', wholeNumber(1), 200)
  .option('--callers <n>', 'Workflows in flight, for the second row', wholeNumber(1), 16)
  .action((options) => scoped((scope) => measure(scope, options)))
  .parseAsync();
