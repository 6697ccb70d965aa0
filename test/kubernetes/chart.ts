import { AppsV1Api, CoreV1Api, KubeConfig, type V1Service } from '@kubernetes/client-node';
import { startBalancer } from '../cluster/balancer.js';
import { cassandraHosts, type KubernetesServer, kafkaBrokers } from '../stack/index.js';
import { CHART, runHelm } from './chart/helm.js';
import { matches, type PodHost, type PodProcess, portOf, startPod } from './chart/pod.js';
import { entryOf, readSecret } from './chart/volumes.js';

export interface ReleaseOptions {
  /** Defaults to `perdure`. It is created if missing, and enforces the `restricted` Pod Security level. */
  namespace?: string;
  /** A second release in one Kubernetes needs `crds: { enabled: false }`. */
  values?: object;
}

const NAME = 'perdure';

/** Values for a cluster on the shared Kafka and Cassandra. The caller drops its keyspace and topics. */
export function clusterValues(name: string, shards = 4) {
  return { cluster: { name, shards }, kafka: { brokers: kafkaBrokers() }, cassandra: { hosts: cassandraHosts() } };
}

/** A release of the chart in a Kubernetes that has no kubelet, and the processes that stand for its pods. */
export class Release implements PodHost {
  readonly api: CoreV1Api;
  readonly apps: AppsV1Api;
  private readonly processes = new Set<PodProcess>();
  private service: V1Service | undefined;

  private constructor(
    readonly kubernetes: KubernetesServer,
    readonly namespace: string,
    private readonly endpoints: string[],
    private readonly balancer: Awaited<ReturnType<typeof startBalancer>>,
  ) {
    const config = new KubeConfig();
    config.loadFromFile(kubernetes.kubeconfig);
    this.api = config.makeApiClient(CoreV1Api);
    this.apps = config.makeApiClient(AppsV1Api);
  }

  /** Makes the namespace, and installs nothing yet. */
  static async prepare(kubernetes: KubernetesServer, namespace = NAME): Promise<Release> {
    const metadata = { name: namespace, labels: { 'pod-security.kubernetes.io/enforce': 'restricted' } };
    await kubernetes.runKubectl(
      ['apply', '--filename=-'],
      JSON.stringify({ apiVersion: 'v1', kind: 'Namespace', metadata }),
    );
    const endpoints: string[] = [];
    return new Release(kubernetes, namespace, endpoints, await startBalancer(endpoints));
  }

  /** The Service, on loopback. It leads to the nodes that are ready. */
  get url(): string {
    return this.balancer.url.replace('http', this.service?.spec.ports[0].appProtocol ?? 'http');
  }

  /** Runs a command such as `uninstall` or `get manifest` on this release. */
  helm(command: string, flags: string[] = [], values?: object): Promise<string> {
    return runHelm(this.kubernetes, [...command.split(' '), NAME, `--namespace=${this.namespace}`, ...flags], values);
  }

  /** Installs or upgrades, and gives what Helm printed. */
  apply(values: object = {}, flags: string[] = [], chart = CHART): Promise<string> {
    return this.helm('upgrade', [chart, '--install', ...flags], values);
  }

  /** One of the generated API keys. */
  async key(name: 'admin' | 'controller' | 'worker' | 'writer' | 'reader'): Promise<string> {
    return entryOf(await readSecret(this.api, this.namespace, `${NAME}-api-keys`), name);
  }

  /**
   * Starts one more replica of `node`, `controller` or `worker-<name>`, and waits until it is ready. `env` goes over
   * the pod's variables.
   */
  async start(component: string, env: Record<string, string | undefined> = {}): Promise<PodProcess & { url: string }> {
    const { namespace } = this;
    const name = `${NAME}-${component}`;
    const { spec } = await this.apps
      .readNamespacedDeployment({ namespace, name })
      .catch(() => this.apps.readNamespacedStatefulSet({ namespace, name }));
    const metadata = { ...spec.template.metadata, namespace, name: `${name}-${this.processes.size}` };
    const process = await this.run({ metadata, spec: spec.template.spec }, env);
    const url = await process.ready();
    this.route(process, true);
    return Object.assign(process, { url });
  }

  async run(pod: PodProcess['pod'], env = {}): Promise<PodProcess> {
    this.service = await this.api.readNamespacedService({ namespace: this.namespace, name: NAME });
    const process = await startPod(this, pod, env);
    this.processes.add(process);
    void process.exited.then(() => this.route(process, false));
    return process;
  }

  /** Adds a pod to the Service's endpoints or removes it, if the Service selects it. */
  route({ pod, address }: PodProcess, isReady: boolean): void {
    const { selector, ports } = this.service.spec;
    if (!matches(selector, pod)) return;
    const endpoint = `http://${address}:${portOf(pod, ports[0].targetPort)}`;
    const others = this.endpoints.filter((other) => other !== endpoint);
    this.endpoints.splice(0, Infinity, ...others, ...(isReady ? [endpoint] : []));
  }

  resolveServices(text: string): string {
    const { metadata, spec } = this.service;
    const address = `${metadata.name}.${metadata.namespace}.svc:${spec.ports[0].port}`;
    return text.replaceAll(address, new URL(this.balancer.url).host);
  }

  /** Kills the processes. The objects stay until `helm('uninstall')`, or the end of the API server. */
  async close(): Promise<void> {
    await Promise.all([...this.processes].map((process) => process.stop('SIGKILL')));
    this.balancer.close();
  }
}

/** Installs the chart, and waits until Workflows and Schedules can be applied. */
export async function installChart(kubernetes: KubernetesServer, options: ReleaseOptions = {}): Promise<Release> {
  const release = await Release.prepare(kubernetes, options.namespace);
  try {
    await release.apply(options.values);
    await kubernetes.runKubectl(['wait', '--for=condition=Established', 'crd', '--all']);
  } catch (error) {
    await release.close();
    throw error;
  }
  return release;
}
