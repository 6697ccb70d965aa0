import { Worker as Thread } from 'node:worker_threads';
import { authorization, type Endpoint } from '../common-options.js';
import { messageOf } from '../errors/index.js';
import type { Logger } from '../logger.js';
import { LIVENESS_ROUTE, toHttpRequest } from '../protocol/routes.js';
import type { TaskRef, WorkerInfo } from '../protocol/worker.js';
import { type FromThread, THREAD_SOURCE, type ToThread } from './liveness-thread.js';

/** One thread serves the process. */
let thread: Thread | undefined;
/** By worker id, what to do if its reports do not arrive. */
const watched = new Map<string, (reason: string) => void>();

function startThread(): Thread {
  // It takes none of the application's preloads, leaves its streams alone, and trusts the same certificates.
  const { NODE_TLS_REJECT_UNAUTHORIZED = '' } = process.env;
  const apart = { execArgv: [], env: { NODE_TLS_REJECT_UNAUTHORIZED }, stdout: true, stderr: true };
  const started = new Thread(THREAD_SOURCE, { eval: true, ...apart });
  started.on('message', (message: FromThread) => {
    if (message.type === 'ping') post({ type: 'pong' });
    else watched.get(message.id)?.(message.reason);
  });
  started.on('error', (error) => {
    thread = undefined;
    for (const warn of watched.values()) warn(messageOf(error));
  });
  // Last, because adding a listener for messages undoes it.
  started.unref();
  return started;
}

function post(message: ToThread): void {
  thread?.postMessage(message);
}

/** Tells the nodes, from another thread, that a worker is alive while its own thread cannot answer them. */
export class Liveness {
  #hasWarned = false;

  constructor(
    private readonly endpoint: Endpoint,
    private readonly worker: Pick<WorkerInfo, 'id' | 'namespace'>,
    private readonly logger: Logger,
  ) {}

  start(): void {
    const { url, tls } = this.endpoint;
    const { id, namespace } = this.worker;
    if (watched.has(id)) return;
    watched.set(id, (reason) => this.#warn(reason));
    const headers = { ...authorization(this.endpoint), 'content-type': 'application/json' };
    try {
      thread ??= startThread();
      post({
        type: 'watch',
        id,
        target: { url: url + toHttpRequest(LIVENESS_ROUTE, { namespace }).target, headers, tls },
      });
    } catch (error) {
      this.#warn(messageOf(error));
    }
  }

  /** The thread passes it on only if this one is blocked, and so cannot. */
  heartbeat({ shard, taskId, workflowId }: TaskRef): void {
    post({ type: 'heartbeat', id: this.worker.id, task: { shard, taskId, workflowId } });
  }

  stop(): void {
    const { id } = this.worker;
    if (watched.delete(id)) post({ type: 'unwatch', id });
  }

  #warn(reason: string): void {
    if (this.#hasWarned) return;
    this.#hasWarned = true;
    const message =
      'A report that this worker is busy did not reach Perdure. Without any, a long block counts as its death';
    this.logger.warn(message, { url: this.endpoint.url, reason });
  }
}
