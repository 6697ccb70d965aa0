import { Refusal } from '../../sdk/protocol/problem.js';

/** How long a drain lets queries, updates and waits end by themselves before it sends their callers elsewhere. */
const DRAIN_GRACE = 1000;
/** After this a drain gives up on what is left, such as an answer that its caller does not read. */
const DRAIN_LIMIT = 15_000;

export const SHUTTING_DOWN = new Refusal({
  code: 'UNAVAILABLE',
  message: 'This node is shutting down. Send the request again, with the same request id, to reach another.',
});

export const CALLER_LEFT = new Refusal({ code: 'UNAVAILABLE', message: 'The caller stopped waiting.' });

/** The calls in flight on a gateway, whichever transport they came by, so that it can drain. */
export class Traffic {
  private readonly callers = new Set<AbortController>();
  private onEmpty: (() => void) | undefined;
  draining = false;

  /** Every caller that this returns must `leave`. */
  enter(): AbortController {
    if (this.draining) throw SHUTTING_DOWN;
    const caller = new AbortController();
    this.callers.add(caller);
    return caller;
  }

  leave(caller: AbortController): void {
    this.callers.delete(caller);
    if (this.callers.size === 0) this.onEmpty?.();
  }

  /** Refuses new calls, and resolves when none is left. Plain commands ignore their caller's signal, so they finish. */
  async drain(): Promise<void> {
    this.draining = true;
    if (this.callers.size === 0) return;
    const grace = setTimeout(() => {
      for (const caller of this.callers) caller.abort(SHUTTING_DOWN);
    }, DRAIN_GRACE);
    const limit = setTimeout(() => this.onEmpty?.(), DRAIN_LIMIT);
    await new Promise<void>((resolve) => {
      this.onEmpty = resolve;
    });
    clearTimeout(grace);
    clearTimeout(limit);
  }
}
