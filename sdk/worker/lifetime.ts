import { Deferred } from '../deferred.js';
import { UnavailableError } from '../errors/index.js';
import type { WorkerAcceptor } from '../protocol/worker.js';
import { after } from '../waiting.js';
import type { WorkerSettings } from './options.js';
import type { Session } from './session.js';
import '../workflow/drain/natives.js';

/** How long a worker that is leaving waits for a codec to encode the last heartbeats. */
const FINAL_HEARTBEATS_TIMEOUT_MS = 1000;

/** `idle` comes before the first `run`, and `connecting` lasts until the runtime first welcomes the worker. */
export type WorkerState = 'idle' | 'connecting' | 'running' | 'draining' | 'stopped' | 'failed';

/** The life of one `Worker.run`: connect, work, drain, leave. */
export class WorkerLifetime {
  state: WorkerState = 'connecting';
  readonly welcomed = new Deferred();
  readonly ended = new Deferred();
  #session: Session | undefined;
  #cancelGrace: (() => void) | undefined;
  #isLeaving = false;

  constructor(
    private readonly settings: WorkerSettings,
    acceptor: WorkerAcceptor | undefined,
  ) {
    // Each is optional to await, and `run` reports the same error.
    for (const { promise } of [this.welcomed, this.ended]) promise.catch(() => {});
    this.#open(acceptor).catch((error: Error) => this.leave(error));
  }

  get isOver(): boolean {
    return this.state === 'stopped' || this.state === 'failed';
  }

  drain(): void {
    if (this.#isLeaving || this.state === 'draining') return;
    const { logger, shutdownGrace } = this.settings;
    if (shutdownGrace === 0 || !this.#session) {
      void this.leave();
      return;
    }
    const activities = this.#session.unfinished;
    this.state = 'draining';
    if (activities > 0) logger.info('The worker waits for its activities to finish', { activities, shutdownGrace });
    this.#cancelGrace = after(shutdownGrace, () => void this.leave());
    this.#session.drain();
  }

  /** Stops the worker without waiting for its activities. */
  async leave(error?: Error): Promise<void> {
    if (this.#isLeaving) return;
    this.#isLeaving = true;
    this.state = 'draining';
    this.#cancelGrace?.();
    if (this.#session) await this.#close(this.#session);
    this.state = error ? 'failed' : 'stopped';
    this.welcomed.reject(error ?? new UnavailableError('The worker was shut down before it had connected.'));
    if (error) this.ended.reject(error);
    else this.ended.resolve();
  }

  async #open(acceptor: WorkerAcceptor | undefined): Promise<void> {
    // Half of the SDK is behind this import, and a process that only starts workflows needs none of it.
    const { Session } = await import('./session.js');
    if (this.#isLeaving) return;
    this.#session = new Session(this.settings, acceptor, {
      welcomed: () => {
        if (this.state === 'connecting') this.state = 'running';
        this.welcomed.resolve();
      },
      drained: () => void this.leave(),
      refused: (error) => void this.leave(error),
    });
    this.#session.open();
  }

  async #close(session: Session): Promise<void> {
    session.drain();
    const activities = session.unfinished;
    if (activities > 0) this.settings.logger.warn('The worker stops with activities unfinished', { activities });
    await new Promise<void>((resolve) => {
      const cancel = after(FINAL_HEARTBEATS_TIMEOUT_MS, resolve);
      void session.abandon().then(cancel).then(resolve);
    });
    await session.close();
  }
}
