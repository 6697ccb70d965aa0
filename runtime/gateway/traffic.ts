import { Refusal } from '../../sdk/protocol/problem.js';
import type { Clock } from '../common/clock.js';
import { type Grant, lapseOf } from './access/grant.js';
import { TOO_MANY_CALLS } from './capacity.js';

/** How long a drain lets queries, updates and waits end by themselves before it sends their callers elsewhere. */
const DRAIN_GRACE_MS = 250;
/** After this a drain gives up on what is left, such as an answer that its caller does not read. */
const DRAIN_LIMIT_MS = 15_000;

export const SHUTTING_DOWN = new Refusal({
  code: 'UNAVAILABLE',
  message: 'This node is shutting down. Send the request again, with the same request id, to reach another.',
});

/** It names no node, since `/readyz` needs no key, and it fits a WebSocket's close frame. */
export const CUT_OFF = new Refusal({
  code: 'UNAVAILABLE',
  message: 'This node is cut off from the other nodes, and has left its shards to them. Use another node.',
});

export const CALLER_LEFT = new Refusal({ code: 'UNAVAILABLE', message: 'The caller stopped waiting.' });

/** The calls in flight on a gateway, whichever transport they came by, so that it can bound and drain them. */
export class Traffic {
  private readonly callers = new Map<AbortController, Grant>();
  private onEmpty: (() => void) | undefined;
  draining = false;

  constructor(
    private readonly mostCalls: number,
    private readonly clock: Clock,
  ) {}

  /** Why a call may not begin now. */
  refusalFor(grant: Grant): Refusal | undefined {
    if (this.draining) return SHUTTING_DOWN;
    return lapseOf(grant, this.clock.now()) ?? (this.callers.size >= this.mostCalls ? TOO_MANY_CALLS : undefined);
  }

  /** For a call that `refusalFor` has nothing against. Every caller that this returns must `leave`. */
  enter(grant: Grant): AbortController {
    const caller = new AbortController();
    this.callers.set(caller, grant);
    return caller;
  }

  leave(caller: AbortController): void {
    this.callers.delete(caller);
    if (this.callers.size === 0) this.onEmpty?.();
  }

  /** Ends the waits of callers whose key was removed or whose token has expired. */
  abortLapsed(): void {
    const now = this.clock.now();
    for (const [caller, grant] of this.callers) {
      const lapse = lapseOf(grant, now);
      if (lapse) caller.abort(lapse);
    }
  }

  /** Refuses new calls, and resolves when none is left. Plain commands ignore their caller's signal, so they finish. */
  async drain(): Promise<void> {
    this.draining = true;
    if (this.callers.size === 0) return;
    const grace = setTimeout(() => {
      for (const caller of this.callers.keys()) caller.abort(SHUTTING_DOWN);
    }, DRAIN_GRACE_MS);
    const limit = setTimeout(() => this.onEmpty?.(), DRAIN_LIMIT_MS);
    await new Promise<void>((resolve) => {
      this.onEmpty = resolve;
    });
    clearTimeout(grace);
    clearTimeout(limit);
  }
}
