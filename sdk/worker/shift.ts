import { after } from '../client/waiting.js';
import { UnavailableError } from '../errors/index.js';
import type { WorkerSettings } from './options.js';
import { Session } from './session.js';
import type { Dialer } from './transport.js';

/** How long a worker that is leaving waits for a codec to encode the last heartbeats. */
const LAST_WORDS = 1000;

/** `idle` comes before the first `run`, and `connecting` lasts until the runtime first welcomes the worker. */
export type WorkerState = 'idle' | 'connecting' | 'running' | 'draining' | 'stopped' | 'failed';

function deferred() {
  let settle = { resolve: () => {}, reject: (_error: Error) => {} };
  const promise = new Promise<void>((resolve, reject) => {
    settle = { resolve, reject };
  });
  // Each is optional to await, and `run` reports the same error.
  promise.catch(() => {});
  return { promise, ...settle };
}

/** The life of one `Worker.run`: connect, work, drain, leave. */
export class Shift {
  state: WorkerState = 'connecting';
  readonly welcomed = deferred();
  readonly ended = deferred();
  readonly #session: Session;
  #cancelGrace: (() => void) | undefined;
  #isLeaving = false;

  constructor(
    private readonly settings: WorkerSettings,
    dialer: Dialer,
  ) {
    this.#session = new Session(settings, dialer, {
      welcomed: () => {
        if (this.state === 'connecting') this.state = 'running';
        this.welcomed.resolve();
      },
      drained: () => void this.leave(),
      refused: (error) => void this.leave(error),
    });
    this.#session.open();
  }

  get isOver(): boolean {
    return this.state === 'stopped' || this.state === 'failed';
  }

  drain(): void {
    if (this.#isLeaving || this.state === 'draining') return;
    const { logger, shutdownGrace } = this.settings;
    if (shutdownGrace === 0) {
      void this.leave();
      return;
    }
    const activities = this.#session.unfinished;
    this.state = 'draining';
    if (activities > 0) logger.info('The worker waits for its activities to finish', { activities, shutdownGrace });
    this.#cancelGrace = after(shutdownGrace, () => void this.leave());
    this.#session.drain();
  }

  /** Ends the shift without waiting for its activities. */
  async leave(error?: Error): Promise<void> {
    if (this.#isLeaving) return;
    this.#isLeaving = true;
    this.state = 'draining';
    this.#cancelGrace?.();
    this.#session.drain();
    const activities = this.#session.unfinished;
    if (activities > 0) this.settings.logger.warn('The worker stops with activities unfinished', { activities });
    await new Promise<void>((resolve) => {
      const cancel = after(LAST_WORDS, resolve);
      void this.#session.abandon().then(cancel).then(resolve);
    });
    await this.#session.close();
    this.state = error ? 'failed' : 'stopped';
    this.welcomed.reject(error ?? new UnavailableError('The worker was shut down before it had connected.'));
    if (error) this.ended.reject(error);
    else this.ended.resolve();
  }
}
