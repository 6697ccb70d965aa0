import type { Scope } from '../scope.js';
import { enterDrain, followScopes, leaveDrain } from './ambient.js';
import { stabilizeGlobals } from './globals.js';
import { elapsed, nextTick, setImmediate } from './natives.js';
import { clearAsyncStack, restWatchdog, unwatchDrain, watchDrain } from './watchdog.js';

/**
 * Work on one run. At each `yield` comes a drain: the microtask queue runs until it is empty, with only this run's in
 * it.
 */
export type Drains<Result = void> = Generator<void, Result, void>;

interface Job {
  root: Scope;
  drains: Drains<unknown>;
  loopTimeout: number;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/**
 * A chain is drains back to back, in one turn of the event loop. This is how long one may keep the event loop from
 * sockets and timers.
 */
const SLICE_MS = 2;
const MAX_LOGS_OF_A_LOOP = 100;

const resolved = Promise.resolve();

const jobs: Job[] = [];
let deferred: (() => void)[] = [];
let scheduled = false;
let draining: Job | undefined;
let deferredBeforeDrain = 0;
let chain: { endsAt: number; stopFollowing(): void; restoreGlobals(): void } | undefined;

/** Does the work when its turn comes. The promise settles after the chain, so whoever awaits it is outside any drain. */
export function inDrains<Result>(root: Scope, drains: Drains<Result>, loopTimeout: number): Promise<Result> {
  return new Promise((resolve, reject) => {
    jobs.push({ root, drains, loopTimeout, resolve, reject });
    scheduleChain();
  });
}

/** Runs foreign code, such as a log sink, once no drain is open. */
export function outsideDrains(action: () => void): void {
  if (chain) deferred.push(action);
  else action();
}

function scheduleChain(): void {
  if (scheduled) return;
  scheduled = true;
  // Only a fresh turn of the event loop is sure to begin with no one else's microtasks queued.
  setImmediate(queueChain);
}

// Node must come to a tick straight after every drain, the first too, so that `closeDrain` can mend a broken one.
const queueChain = () => nextTick(openChain);

function openChain(): void {
  chain = { endsAt: elapsed() + SLICE_MS, stopFollowing: followScopes(), restoreGlobals: stabilizeGlobals() };
  resolved.then(openDrain);
}

/** Itself a microtask, because the watchdog can break those off without harm to the rest of the process. */
function openDrain(): void {
  const job = jobs[0] as Job;
  draining = job;
  deferredBeforeDrain = deferred.length;
  // A tick that is queued from a microtask runs only once the microtask queue is empty.
  nextTick(closeDrain);
  watchDrain(job.loopTimeout);
  enterDrain(job.root);
  try {
    const { done, value } = job.drains.next();
    if (done) finishJob(() => job.resolve(value));
  } catch (error) {
    finishJob(() => job.reject(error));
  }
}

function finishJob(settle: () => void): void {
  jobs.shift();
  deferred.push(settle);
}

function closeDrain(): void {
  const brokenBy = unwatchDrain();
  const job = draining;
  draining = undefined;
  leaveDrain();
  if (brokenBy) {
    if (job && job === jobs[0]) {
      deferred.splice(deferredBeforeDrain + MAX_LOGS_OF_A_LOOP);
      finishJob(() => job.reject(brokenBy));
    }
    closeChain();
    clearAsyncStack();
  } else if (jobs.length > 0 && chain && elapsed() < chain.endsAt) resolved.then(openDrain);
  else closeChain();
}

function closeChain(): void {
  restWatchdog();
  chain?.restoreGlobals();
  chain?.stopFollowing();
  chain = undefined;
  scheduled = false;
  if (jobs.length > 0) {
    // The job that used up the slice goes last, so that one long replay does not hold up the others.
    jobs.push(jobs.shift() as Job);
    scheduleChain();
  }
  const actions = deferred;
  deferred = [];
  for (const action of actions) action();
}
