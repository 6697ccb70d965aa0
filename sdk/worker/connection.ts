import { requestError } from '../errors/requests.js';
import type { Logger } from '../logger.js';
import type { Problem } from '../protocol/problem.js';
import type { Channel, FromWorker, ToWorker, WorkerInfo } from '../protocol/worker.js';
import type { Dialer } from './transport.js';

const FIRST_DELAY = 50;
/** Leaves room for several tries within the 5 s after which the runtime gives this worker's attempts to others. */
const LONGEST_DELAY = 1000;
const FAREWELL = 1000;

export interface ConnectionListener {
  message(message: ToWorker): void;
  /** The runtime will not serve this worker, so there is no further try. */
  refused(error: Error): void;
}

export const CONNECTED = 'The worker is connected';

/** Keeps a worker connected. What is sent before a `welcome` is dropped: each shard's `sync` asks for what matters. */
export class Connection {
  #channel: Channel<FromWorker> | undefined;
  #isWelcome = false;
  #wasWelcome = false;
  #failures = 0;
  #timer: NodeJS.Timeout | undefined;
  #onHangUp: (() => void) | undefined;

  constructor(
    private readonly dialer: Dialer,
    private readonly info: WorkerInfo,
    private readonly logger: Logger,
    private readonly listener: ConnectionListener,
  ) {}

  open(): void {
    this.#channel = this.dialer.dial({
      open: () => this.#channel?.send({ type: 'hello', worker: this.info }),
      message: (message) => this.#receive(message),
      lost: (problem) => (this.#onHangUp ? this.#onHangUp() : this.#lose(problem)),
    });
  }

  send(message: FromWorker): void {
    if (this.#isWelcome) this.#channel?.send(message);
  }

  /** Says goodbye, and waits for the node to hang up: dropping a socket at once could discard what was last written. */
  async leave(goodbye: FromWorker): Promise<void> {
    this.send(goodbye);
    if (this.#isWelcome && this.dialer.url) {
      this.#isWelcome = false;
      await new Promise<void>((resolve) => {
        this.#onHangUp = resolve;
        this.#timer = setTimeout(resolve, FAREWELL);
      });
    }
    this.#close();
  }

  #close(): void {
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
    if (message.type === 'welcome') {
      const { url } = this.dialer;
      const { namespace, taskQueue } = this.info;
      this.logger[url ? 'info' : 'debug'](CONNECTED, { url, namespace, taskQueue });
      this.#isWelcome = true;
      this.#wasWelcome = true;
      this.#failures = 0;
    }
    this.listener.message(message);
  }

  #lose(problem: Problem): void {
    if (problem.code === 'UNAUTHENTICATED' || problem.code === 'FORBIDDEN') {
      this.#giveUp({ ...problem, message: `${problem.message} Check the apiKey option or PERDURE_API_KEY.` });
      return;
    }
    this.#close();
    if (this.#failures === 0) {
      const message = this.#wasWelcome
        ? 'The worker lost its connection, and reconnects. Its activities keep running'
        : 'The worker cannot reach Perdure, and keeps trying. Start it with "perdure dev", or set url or PERDURE_URL';
      this.logger.warn(message, { url: this.dialer.url, reason: problem.message });
    }
    // Jitter keeps the workers of a node that died from all arriving at the next one together.
    const delay = Math.min(FIRST_DELAY * 2 ** this.#failures++, LONGEST_DELAY) * (0.5 + Math.random() / 2);
    this.#timer = setTimeout(() => this.open(), delay);
  }

  #giveUp({ code, message, details }: Problem): void {
    this.#close();
    const who = this.dialer.url ? `Perdure at ${this.dialer.url}` : 'Perdure';
    this.listener.refused(requestError(code, `${who} refused this worker: ${message}`, { details }));
  }
}
