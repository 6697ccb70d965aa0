import type { RequestOf, RunResult } from '../../../sdk/protocol/api.js';
import { MAX_READ_WAIT } from '../../contracts/reads.js';
import type { Runtime } from '../../contracts/runtime.js';
import type { Caller } from './operation.js';

/** Most waits end within this, and so never pay for an abort signal and its listener. */
const UNWATCHED_WAIT = 1000;

/** Waits for the end of a run, or of its chain, through as many bounded reads as that takes. */
export async function awaitResult(
  { router }: Runtime,
  { namespace, id, runId, wait = Number.POSITIVE_INFINITY, followRuns = true }: RequestOf<'result'>,
  caller: Caller,
): Promise<RunResult> {
  let remaining = wait;
  for (let first = true; ; first = false) {
    const signal = first ? undefined : caller.signal;
    signal?.throwIfAborted();
    const slice = Math.min(remaining, first ? UNWATCHED_WAIT : MAX_READ_WAIT);
    const began = performance.now();
    const run = await router.read({ kind: 'result', namespace, id, runId, wait: slice }, signal);
    if (run.status === 'RUNNING') {
      // Counting slices, not the wall clock, keeps this right under a virtual clock.
      remaining -= slice;
      if (remaining <= 0) return run;
      runId = run.runId;
    } else if (followRuns && run.nextRunId !== undefined) {
      remaining = Math.max(0, remaining - Math.ceil(performance.now() - began));
      runId = run.nextRunId;
    } else {
      return run;
    }
  }
}
