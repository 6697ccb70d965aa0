import { Client } from '../sdk/client/index.js';
import { type Logger, toLogger } from '../sdk/logger.js';
import { checkKeys, checkName } from '../sdk/option-checks.js';
import { Worker } from '../sdk/worker/index.js';
import { LOCAL_WORKER_OPTION_KEYS, type LocalWorkerOptions, sharedPart } from '../sdk/worker/options.js';
import { createApi } from './gateway/api.js';
import { type LocalRuntime, openLocalRuntime } from './node/local-runtime.js';
import { toRuntimeLog } from './node/sdk-log.js';
import { MemoryStore } from './store/memory/index.js';

export interface EmbedOptions extends LocalWorkerOptions {
  /** The SQLite file, which is created if need be. One process may use it at a time. Without it nothing is kept. */
  path?: string;
}

export interface Embedded {
  client: Client;
  /** Shuts the worker down, with its grace period, and closes the database. Open runs go on after the next `embed`. */
  close(): Promise<void>;
}

async function openRuntime(path: string | undefined, logger: Logger): Promise<LocalRuntime> {
  const log = toRuntimeLog(logger);
  if (path === undefined) return openLocalRuntime({ store: new MemoryStore(), mode: 'memory', log });
  const { openSqliteStore } = await import('./store/sqlite/index.js');
  return openLocalRuntime({ store: await openSqliteStore(path), mode: 'sqlite', log });
}

/** Runs a runtime and a worker inside this process, with no server. They keep the process alive until `close`. */
export async function embed(options: EmbedOptions): Promise<Embedded> {
  checkKeys(options ?? null, ['path', ...LOCAL_WORKER_OPTION_KEYS], 'the options of embed');
  const { path, ...workerOptions } = options;
  if (path !== undefined) checkName(path, 'path');
  // Made first, so that a mistake in the options leaves no file behind.
  const worker = new Worker(workerOptions, (channel) => runtime.acceptWorker(channel));
  const runtime = await openRuntime(path, toLogger(options.logger));
  const client = new Client(sharedPart(workerOptions), createApi(runtime));

  async function shutDown(): Promise<void> {
    // The client outlasts the worker, since activities may use it.
    await worker.shutdown();
    await client.close();
    await runtime.close();
  }

  try {
    if (!runtime.namespaces.has(client.namespace)) await client.namespaces.create(client.namespace);
    await Promise.race([worker.run({ shutdownSignals: [] }), worker.ready()]);
  } catch (error) {
    await shutDown();
    throw error;
  }
  let closing: Promise<void> | undefined;
  return { client, close: () => (closing ??= shutDown()) };
}
