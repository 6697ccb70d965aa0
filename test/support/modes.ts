import { afterEach, beforeAll, beforeEach, describe } from 'vitest';
import { SILENT_LOG } from '../../runtime/common/logging.js';
import { Client } from '../../sdk/client/client.js';
import type { ClientOptions } from '../../sdk/client/options.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import type { WorkerOptions } from '../../sdk/worker/options.js';
import { Worker } from '../../sdk/worker/worker.js';
import { type Deployment, deployCluster, deployInMemory, deployOnSqlite } from './deployments.js';

const LOCAL_MODES = [
  { name: 'memory', deploy: deployInMemory, forceReplay: false },
  { name: 'sqlite', deploy: deployOnSqlite, forceReplay: false },
  { name: 'forced replay', deploy: deployInMemory, forceReplay: true },
];
const CLUSTER_MODES = [{ name: 'cluster', deploy: deployCluster, forceReplay: false }];

/** What one test works with. Each test has a namespace of its own, and what it opens here is closed after it. */
export class Mode {
  namespace = '';
  /** A client of the test's namespace. */
  client!: Client;
  deployment!: Deployment;
  private opened: (() => Promise<unknown>)[] = [];
  private tests = 0;

  constructor(
    readonly name: string,
    readonly forceReplay: boolean,
  ) {}

  /** Of the HTTP API, which every mode serves. */
  get url(): string {
    return this.deployment.clientUrl;
  }

  newClient(options: ClientOptions = {}): Client {
    const settings = { url: this.url, namespace: this.namespace, logger: SILENT_LOG, ...options };
    const client = new Client(settings, this.deployment.direct?.api);
    this.opened.push(() => client.close());
    return client;
  }

  /** A worker that is not running yet. */
  newWorker(options: WorkerOptions): Worker {
    const { namespace, forceReplay, deployment } = this;
    const settings = {
      url: deployment.workerUrl,
      namespace,
      forceReplay,
      shutdownGrace: 0,
      logger: SILENT_LOG,
      ...options,
    };
    const worker = new Worker(settings, deployment.direct?.acceptWorker);
    this.opened.push(() => worker.shutdown());
    return worker;
  }

  /** A worker that is running and connected. */
  async worker(options: WorkerOptions): Promise<Worker> {
    const worker = this.newWorker(options);
    await Promise.race([worker.run({ shutdownSignals: [] }), worker.ready()]);
    return worker;
  }

  async beginTest(): Promise<void> {
    this.namespace = `test-${++this.tests}`;
    this.client = this.newClient();
    await this.client.namespaces.create(this.namespace);
  }

  async endTest(): Promise<void> {
    await Promise.all(this.opened.splice(0).map((close) => close()));
  }
}

/** Runs a suite once in each mode of the project. A test fails if the runtime logs an error meanwhile. */
export function describeModes(
  name: string,
  suite: (mode: Mode) => void,
  { limits }: { limits?: Partial<Limits> } = {},
): void {
  const modes = process.env.PERDURE_TEST_SUITE === 'cluster' ? CLUSTER_MODES : LOCAL_MODES;
  for (const { name: modeName, deploy, forceReplay } of modes) {
    describe(`${name} (${modeName})`, () => {
      const mode = new Mode(modeName, forceReplay);
      const errors: Error[] = [];
      const error = (fields: { err?: unknown }, message: string) => {
        errors.push(new Error(`The runtime logged: ${message} ${JSON.stringify(fields)}`, { cause: fields.err }));
      };
      beforeAll(async () => {
        mode.deployment = await deploy({ limits, log: { ...SILENT_LOG, error } });
        return () => mode.deployment.close();
      });
      beforeEach(() => mode.beginTest());
      afterEach(async () => {
        await mode.endTest();
        const [first] = errors.splice(0);
        if (first) throw first;
      });
      suite(mode);
    });
  }
}
