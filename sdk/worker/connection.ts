import { type Backoff, backoffMs } from '../backoff.js';
import { adviceOn } from '../client/transport/advice.js';
import { requestError } from '../errors/requests.js';
import type { Logger } from '../logger.js';
import type { Problem } from '../protocol/problem.js';
import {
  type Channel,
  type FromWorker,
  type TaskMemory,
  type ToWorker,
  WORKER_CAPABILITIES,
  type WorkerInfo,
} from '../protocol/worker.js';
import type { Liveness } from './liveness.js';
import { readableBy } from './older-nodes.js';
import type { Dialer } from './transport.js';

/**
 * The longest wait leaves room for several tries within the 5 s after which the runtime gives this worker's attempts to
 * others. Jitter keeps the workers of a node that died from all arriving at the next one together.
 */
const REDIAL_BACKOFF: Backoff = { firstMs: 50, longestMs: 1000, jitter: 0.5 };
/** About half a minute of tries. */
const QUIET_FAILURES = 40;
const HANG_UP_TIMEOUT_MS = 1000;

export interface ConnectionListener {
  message(message: ToWorker): void;
  /** The runtime will not serve this worker, so there is no further try. */
  refused(error: Error): void;
}

export const CONNECTED = 'The worker is connected';

/** Keeps a worker connected. What is sent before a `welcome` is dropped: each shard's `sync` asks for what matters. */
export class Connection {
  #channel: Channel<FromWorker> | undefined;
  /** Dialled at a node's request. It replaces `#channel` once it is welcomed, so a dial that fails costs nothing. */
  #replacement: Channel<FromWorker> | undefined;
  #isWelcome = false;
  #wasWelcome = false;
  #nodeCapabilities: readonly string[] = [];
  #failures = 0;
  readonly #advised = new Set<string | undefined>();
  #timer: NodeJS.Timeout | undefined;
  #onHangUp: (() => void) | undefined;

  constructor(
    private readonly dialer: Dialer,
    private readonly info: WorkerInfo,
    private readonly memory: TaskMemory,
    /** Absent within a process, where the runtime is blocked whenever the worker is. */
    private readonly liveness: Liveness | undefined,
    private readonly logger: Logger,
    private readonly listener: ConnectionListener,
  ) {}

  open(): void {
    this.#channel = this.#dial();
  }

  send(message: FromWorker): void {
    if (this.#isWelcome) this.#channel?.send(readableBy(this.#nodeCapabilities, message));
  }

  /** Says goodbye, and waits for the node to hang up: dropping a socket at once could discard what was last written. */
  async leave(goodbye: FromWorker): Promise<void> {
    this.#dropReplacement();
    this.liveness?.stop();
    this.send(goodbye);
    if (this.#isWelcome && this.dialer.url) {
      this.#isWelcome = false;
      await new Promise<void>((resolve) => {
        this.#onHangUp = resolve;
        this.#timer = setTimeout(resolve, HANG_UP_TIMEOUT_MS);
      });
    }
    this.#close();
  }

  #dial(): Channel<FromWorker> {
    const channel = this.dialer.dial({
      open: () => channel.send({ type: 'hello', worker: this.info }),
      message: (message) => (channel === this.#replacement ? this.#replace(message) : this.#receive(message)),
      lost: (problem) => {
        if (channel === this.#replacement) this.#dropReplacement();
        else if (this.#onHangUp) this.#onHangUp();
        else this.#lose(problem);
      },
    });
    return channel;
  }

  #replace(first: ToWorker): void {
    if (first.type === 'refused') this.#dropReplacement();
    if (first.type !== 'welcome') return;
    this.#channel?.close();
    this.#channel = this.#replacement;
    this.#replacement = undefined;
    this.#receive(first);
  }

  #dropReplacement(): void {
    this.#replacement?.close();
    this.#replacement = undefined;
  }

  #close(): void {
    this.#dropReplacement();
    clearTimeout(this.#timer);
    this.#isWelcome = false;
    this.#channel?.close();
    this.#channel = undefined;
  }

  #receive(message: ToWorker): void {
    if (this.#onHangUp) return;
    if (message.type === 'refused') {
      this.#giveUp(message.problem);
      return;
    }
    if (message.type === 'reconnect') {
      this.#replacement ??= this.#dial();
      return;
    }
    if (message.type === 'welcome') {
      const { url } = this.dialer;
      const { namespace, taskQueue } = this.info;
      this.logger[url && !this.#isWelcome ? 'info' : 'debug'](CONNECTED, { url, namespace, taskQueue });
      this.#isWelcome = true;
      this.#wasWelcome = true;
      this.#nodeCapabilities = message.capabilities ?? [];
      this.#failures = 0;
      if (message.capabilities?.includes('liveness')) this.liveness?.start();
      // A node of the first release would cut off a worker for a message that it does not know.
      if (message.capabilities?.includes('capabilities')) {
        const capabilities = WORKER_CAPABILITIES.filter((name) => name !== 'liveness' || this.liveness);
        this.send({ type: 'capabilities', capabilities, memory: this.memory });
      }
    }
    this.listener.message(message);
  }

  #lose(problem: Problem): void {
    if (problem.code === 'UNAUTHENTICATED' || problem.code === 'FORBIDDEN') {
      this.#giveUp({ ...problem, message: `${problem.message} Check the apiKey option or PERDURE_API_KEY.` });
      return;
    }
    this.#close();
    this.#warnOf(problem.message);
    this.#timer = setTimeout(() => this.open(), backoffMs(REDIAL_BACKOFF, ++this.#failures));
  }

  /** Once for an outage, and again for each further cause that has advice of its own. */
  #warnOf(reason: string): void {
    const { url } = this.dialer;
    const advice = adviceOn(url, reason);
    if (this.#failures === 0) this.#advised.clear();
    // Before the first welcome every cause matters. Afterwards a restart of the node goes through several.
    else if (advice === undefined || this.#advised.has(advice) || (this.#wasWelcome && this.#failures < QUIET_FAILURES))
      return;
    const isLoss = this.#wasWelcome && this.#failures === 0;
    if (!isLoss) this.#advised.add(advice);
    const message = isLoss
      ? 'The worker lost its connection, and reconnects. Its activities keep running'
      : `The worker cannot reach Perdure, and keeps trying. ${advice ?? ''}`.replace(/\.\s*$/, '');
    this.logger.warn(message, { url, reason });
  }

  #giveUp({ code, message, details }: Problem): void {
    this.#close();
    const who = this.dialer.url ? `Perdure at ${this.dialer.url}` : 'Perdure';
    this.listener.refused(requestError(code, `${who} refused this worker: ${message}`, { details }));
  }
}
