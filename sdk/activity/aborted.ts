import { brand, PerdureError } from '../errors/base.js';
import type { AbortReason } from '../protocol/worker.js';

export type AbortKind = AbortReason | 'shutdown';

const MESSAGES: Record<AbortKind, string> = {
  canceled: 'The activity was canceled.',
  timedOut: 'The attempt timed out.',
  runEnded: 'The workflow run has ended.',
  shutdown: 'The worker is shutting down.',
};

/** The `reason` of an activity's `signal` and `shutdownSignal`. */
export class ActivityAbortedError extends PerdureError {
  declare readonly code: 'ACTIVITY_ABORTED';
  readonly kind: AbortKind;

  constructor(kind: AbortKind) {
    super('ACTIVITY_ABORTED', MESSAGES[kind]);
    this.kind = kind;
  }
}
brand(ActivityAbortedError, 'ActivityAbortedError');

/** An abort signal that costs nothing until someone looks at it. The first reason stays. */
export class LazySignal {
  kind: AbortKind | undefined;
  #controller: AbortController | undefined;

  get isObserved(): boolean {
    return this.#controller !== undefined;
  }

  get signal(): AbortSignal {
    if (!this.#controller) {
      this.#controller = new AbortController();
      if (this.kind) this.#controller.abort(new ActivityAbortedError(this.kind));
    }
    return this.#controller.signal;
  }

  abort(kind: AbortKind): void {
    if (this.kind) return;
    this.kind = kind;
    this.#controller?.abort(new ActivityAbortedError(kind));
  }
}
