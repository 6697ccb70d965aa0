import { fileURLToPath } from 'node:url';
import { Client, silentLogger, Worker } from 'perdure';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { TestCluster } from '../cluster/harness.js';
import { type KubernetesServer, startKubernetes } from '../stack/index.js';
import { clusterValues, installChart, type Release } from './chart.js';
import { bulky, collect, echo, once, record } from './workflows.js';

export const example = (name: string) => fileURLToPath(new URL(`../../examples/${name}`, import.meta.url));

export function manifest(name: string, spec: object, kind = 'Workflow') {
  return { apiVersion: 'perdure.dev/v1alpha1', kind, metadata: { name }, spec };
}

export const conditionOf = (object, type: string) => object.status.conditions?.find((each) => each.type === type);

/** A Kubernetes namespace as its developer sees it: through kubectl, and a client of the Perdure namespace. */
class Space {
  private readonly closers: (() => unknown)[] = [];

  constructor(
    private readonly kubernetes: KubernetesServer,
    readonly client: Client,
    private readonly workerAccess: object,
  ) {}

  kubectl = (...args: string[]) => this.run(args);

  /** Server-side, which unlike kubectl's own merging keeps nulls. */
  apply(...items: object[]): Promise<string> {
    return this.run(['apply', '--server-side', '--filename=-'], items.map((item) => JSON.stringify(item)).join('\n'));
  }

  patch(target: string, spec: object): Promise<string> {
    return this.kubectl('patch', target, '--type=merge', `--patch=${JSON.stringify({ spec })}`);
  }

  async get(...target: string[]) {
    return JSON.parse(await this.kubectl('get', ...target, '--output=json'));
  }

  async names(...target: string[]): Promise<string[]> {
    return (await this.get(...target)).items.map(({ metadata }) => metadata.name);
  }

  /** Gives the object once `Ready` has this reason for its current spec. */
  async reaches(target: string, reason: string) {
    let object = await this.get(target);
    const look = async () => {
      object = await this.get(target);
      const ready = conditionOf(object, 'Ready');
      return ready?.observedGeneration === object.metadata.generation
        ? `${ready.reason}: ${ready.message}`
        : 'no status';
    };
    await expect.poll(look, { interval: 100 }).toMatch(new RegExp(`^${reason}:`));
    return object;
  }

  async startWorker(options: object = { workflows: [once, echo, collect, bulky], activities: [record] }) {
    await this.client.namespaces.ensure();
    const worker = new Worker({ ...this.workerAccess, ...options });
    const running = worker.run({ shutdownSignals: [] });
    const stop = () => Promise.all([worker.shutdown(), running]);
    this.closers.push(stop);
    await worker.ready();
    return stop;
  }

  async close(): Promise<void> {
    await Promise.all(this.closers.map((close) => close()));
    await this.client.close();
  }

  private run(args: string[], input?: string): Promise<string> {
    return this.kubernetes.runKubectl([`--namespace=${this.client.namespace}`, ...args], input);
  }
}

/** For one file: a real API server with the chart installed, and nodes from its pod spec on Kafka and Cassandra. */
export function useInstallation(nodeCount: number) {
  const installation = {
    kubernetes: undefined as KubernetesServer,
    release: undefined as Release,

    /** It lasts as long as the test. */
    async space(namespace: string): Promise<Space> {
      const { kubernetes, release } = installation;
      await kubernetes.runKubectl(['create', 'namespace', namespace]);
      const access = { url: release.url, namespace, logger: silentLogger };
      const client = new Client({ ...access, apiKey: await release.key('admin') });
      const space = new Space(kubernetes, client, { ...access, apiKey: await release.key('worker') });
      onTestFinished(() => space.close());
      return space;
    },
  };
  let cluster: TestCluster;

  beforeAll(async () => {
    cluster = new TestCluster();
    installation.kubernetes = await startKubernetes();
    installation.release = await installChart(installation.kubernetes, { values: clusterValues(cluster.name) });
    for (let count = 0; count < nodeCount; count++) await installation.release.start('node');
  }, 900_000);

  afterAll(async () => {
    await installation.release?.close();
    await Promise.all([installation.kubernetes?.stop(), cluster.drop()]);
  });

  return installation;
}

/** The sum of a controller's series whose name and labels match. */
export async function metric(controller: { url: string }, series: RegExp): Promise<number> {
  const lines = (await (await fetch(`${controller.url}/metrics`)).text()).split('\n');
  const matching = lines.filter((line) => line.startsWith('perdure_controller_') && series.test(line));
  return matching.reduce((sum, line) => sum + Number(line.split(' ').at(-1)), 0);
}
