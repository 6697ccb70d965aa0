import type { RequestOf, RunResult } from '../../../sdk/protocol/api.js';
import { MAX_READ_WAIT_MS } from '../../contracts/reads.js';
import { type Caller, UNWATCHED_WAIT_MS } from '../../contracts/router.js';
import type { Runtime } from '../../contracts/runtime.js';

/**
 * Waits for the end of a run, or of its chain, through as many bounded reads as that takes. `hasWaited` says that the
 * caller's `UNWATCHED_WAIT_MS` are over.
 */
export async function awaitResult(
  { router, clock }: Runtime,
  { namespace, id, runId, wait = Number.POSITIVE_INFINITY, followRuns = true }: RequestOf<'result'>,
  caller: Caller,
  hasWaited = false,
): Promise<RunResult> {
  let remaining = wait;
  for (let first = !hasWaited; ; first = false) {
    const signal = first ? undefined : caller.signal;
    signal?.throwIfAborted();
    const slice = Math.min(remaining, first ? UNWATCHED_WAIT_MS : MAX_READ_WAIT_MS);
    const began = clock.now();
    const run = await router.read({ kind: 'result', namespace, id, runId, wait: slice }, signal);
    if (run.status === 'RUNNING') {
      // Counting slices, not the wall clock, keeps this right under a virtual clock.
      remaining -= slice;
      if (remaining <= 0) return run;
      runId = run.runId;
    } else if (followRuns && run.nextRunId !== undefined) {
      remaining = Math.max(0, remaining - Math.max(0, clock.now() - began));
      runId = run.nextRunId;
    } else {
      return run;
    }
  }
}
