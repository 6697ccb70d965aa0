import { type Duration, toWaitMilliseconds } from '../../duration.js';
import { checkKeys, invalidOption } from '../../option-checks.js';
import type { TimeoutOption } from '../context.js';
import type { Instance } from '../instance.js';
import type { Cancelable, Scope } from '../scope.js';
import { track } from './track.js';

/** Returns the function that stops the timer, which does nothing once it has fired. */
function startTimer(run: Instance, wait: number | Date, onFired: () => void): () => void {
  const seq = run.tracker.nextSeq;
  // The run's own time is in the future if the clock has gone back since its last input.
  const present = Math.min(run.time, run.taskTime);
  const end =
    wait instanceof Date ? { fireAt: Math.max(wait.getTime(), present) } : { fireAt: run.time + wait, duration: wait };
  run.ask({ type: 'timerStarted', seq, ...end }, () => {
    run.pending.delete(seq);
    onFired();
  });
  return () => {
    if (run.pending.delete(seq)) run.tracker.remark({ type: 'stepCanceled', seq });
  };
}

export function sleep(run: Instance, scope: Scope, duration: Duration | Date): Promise<void> {
  const wait = duration instanceof Date ? duration : toWaitMilliseconds(duration, 'ctx.sleep');
  if (Number.isNaN(Number(wait))) throw invalidOption('The date given to ctx.sleep', 'valid', Number.NaN);
  scope.throwIfCanceled();
  return track(scope, (resolve, reject) => {
    const stop = startTimer(run, wait, resolve);
    return (reason) => {
      stop();
      reject(reason);
    };
  });
}

export function timeoutOf(options: TimeoutOption | undefined, method: string): number | undefined {
  checkKeys(options, ['timeout'], `the options of ctx.${method}`);
  return options?.timeout === undefined ? undefined : toWaitMilliseconds(options.timeout, 'timeout');
}

/**
 * Lets a timeout or a cancellation end a wait, and returns the function that ends it otherwise. The timer starts only
 * when the function can get no further, so a wait that is over at once leaves nothing in the history.
 */
export function limitWait(
  run: Instance,
  scope: Scope,
  timeout: number | undefined,
  on: { timeout(): void; cancel(reason: Error): void },
): () => void {
  let open = true;
  let stopTimer: (() => void) | undefined;
  const close = () => {
    if (!open) return;
    open = false;
    scope.remove(member);
    stopTimer?.();
    if (stopTimer) scope.count(-1);
  };
  const expire = () => {
    close();
    on.timeout();
  };
  const member: Cancelable = {
    cancel(reason) {
      close();
      on.cancel(reason);
    },
  };
  scope.add(member);
  if (timeout === undefined) return close;
  run.whenQuiet(() => {
    if (!open) return false;
    if (timeout === 0) expire();
    else {
      stopTimer = startTimer(run, timeout, expire);
      scope.count(1);
    }
    return !open;
  });
  return close;
}
