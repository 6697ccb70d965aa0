import { InvalidOptionError, PerdureError } from '../errors/index.js';
import { checkAbortSignal, checkKeys } from '../option-checks.js';
import type { WorkerAcceptor } from '../protocol/worker.js';
import { onAbort } from '../waiting.js';
import { WorkerLifetime, type WorkerState } from './lifetime.js';
import { toWorkerSettings, type WorkerOptions, type WorkerSettings } from './options.js';
import { checkSignals, watchSignals } from './process-signals.js';
export interface WorkerRunOptions {
  /** Begins a shutdown when it aborts. */
  signal?: AbortSignal;
  /**
   * Process signals that begin a shutdown. A second one ends the grace period. Pass `[]` to handle them yourself.
   * @default ['SIGINT', 'SIGTERM']
   */
  shutdownSignals?: readonly NodeJS.Signals[];
}

/** Runs workflow and activity functions for one task queue. A process may have any number of workers. */
export class Worker {
  readonly #settings: WorkerSettings;
  readonly #acceptor: WorkerAcceptor | undefined;
  #lifetime: WorkerLifetime | undefined;

  constructor(options: WorkerOptions);
  /** @internal Joins a runtime in this process, in place of `url`. */
  constructor(options: WorkerOptions, acceptor: WorkerAcceptor);
  constructor(options: WorkerOptions, acceptor?: WorkerAcceptor) {
    this.#settings = toWorkerSettings(options ?? {});
    if (this.#settings.workflows.length + this.#settings.activities.length === 0) {
      throw new InvalidOptionError('workflows', 'A worker needs something to run. Give it workflows or activities.');
    }
    this.#acceptor = acceptor;
  }

  get state(): WorkerState {
    return this.#lifetime?.state ?? 'idle';
  }

  /**
   * Works until a shutdown has finished. It waits for a runtime that cannot be reached, for as long as that takes, and
   * rejects only if the runtime refuses the worker.
   */
  async run(options: WorkerRunOptions = {}): Promise<void> {
    checkKeys(options, ['signal', 'shutdownSignals'], 'the options of run');
    const { signal, shutdownSignals = ['SIGINT', 'SIGTERM'] } = options;
    checkAbortSignal(signal);
    checkSignals(shutdownSignals);
    const lifetime = this.#begin();
    const drain = () => lifetime.drain();
    const removers = [onAbort(signal, drain), watchSignals(shutdownSignals, drain, () => void lifetime.leave())];
    if (signal?.aborted) drain();
    try {
      await lifetime.ended.promise;
    } finally {
      for (const remove of removers) remove();
    }
  }

  /** Works until `work` settles, shuts down, and passes its outcome on. It leaves process signals alone. */
  async runUntil<Value>(work: PromiseLike<Value> | (() => Value | PromiseLike<Value>)): Promise<Value> {
    const lifetime = this.#begin();
    const outcome = (async () => (typeof work === 'function' ? work() : work))();
    try {
      return await Promise.race([outcome, lifetime.ended.promise.then(() => outcome)]);
    } finally {
      lifetime.drain();
      await lifetime.ended.promise.catch(() => {});
    }
  }

  /** Resolves once the runtime has welcomed the worker, and rejects if `run` ends before that. */
  async ready(): Promise<void> {
    if (!this.#lifetime) throw new PerdureError('WORKER_NOT_RUNNING', 'The worker is not running. Call run() first.');
    await this.#lifetime.welcomed.promise;
  }

  /**
   * Takes no more tasks, and waits up to `shutdownGrace` for running activities to finish and be recorded. Those that
   * have not are aborted, and retried elsewhere. It never rejects, and may be called at any time and repeatedly.
   */
  async shutdown(): Promise<void> {
    this.#lifetime?.drain();
    await this.#lifetime?.ended.promise.catch(() => {});
  }

  #begin(): WorkerLifetime {
    if (this.#lifetime && !this.#lifetime.isOver) {
      throw new PerdureError('WORKER_RUNNING', 'The worker is running already. Make another Worker to run two.');
    }
    this.#lifetime = new WorkerLifetime(this.#settings, this.#acceptor);
    return this.#lifetime;
  }
}
