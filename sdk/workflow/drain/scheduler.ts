import type { Scope } from '../scope.js';
import { enterDrain, followScopes, inScope, leaveDrain } from './ambient.js';
import { stabilizeGlobals } from './globals.js';

/** Work on one run. At each `yield` the run's microtasks are drained, and nothing else's. */
export type Drains<Result = void> = Generator<void, Result, void>;

interface Job {
  root: Scope;
  drains: Drains<unknown>;
  resolve(result: unknown): void;
  reject(error: unknown): void;
}

/** How long one chain of drains may keep the event loop from sockets and timers. */
const SLICE_MILLISECONDS = 8;

// Taken now, so that a test's fake timers cannot stop the scheduler.
const { setImmediate } = globalThis;
const { nextTick } = process;
const clock = performance.now.bind(performance);
const resolved = Promise.resolve();

const jobs: Job[] = [];
let deferred: (() => void)[] = [];
let scheduled = false;
let chain: { endsAt: number; stopFollowing(): void; restoreGlobals(): void } | undefined;

/** Does the work when its turn comes. The promise settles after the chain, so whoever awaits it is outside any drain. */
export function inDrains<Result>(root: Scope, drains: Drains<Result>): Promise<Result> {
  return new Promise((resolve, reject) => {
    jobs.push({ root, drains, resolve, reject });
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
  setImmediate(openChain);
}

function openChain(): void {
  chain = { endsAt: clock() + SLICE_MILLISECONDS, stopFollowing: followScopes(), restoreGlobals: stabilizeGlobals() };
  openDrain(jobs[0] as Job);
}

/** Workflow code runs only between this and `closeDrain`, so the pair brackets any loop that never ends. */
function openDrain(job: Job): void {
  enterDrain(job.root);
  try {
    const { done, value } = job.drains.next();
    if (done) finishJob(() => job.resolve(value));
  } catch (error) {
    finishJob(() => job.reject(error));
  }
  inScope(undefined, closeDrainWhenEmpty);
}

function finishJob(settle: () => void): void {
  jobs.shift();
  deferred.push(settle);
}

// A tick that is queued from a microtask runs only once the microtask queue is empty.
const queueClose = () => nextTick(closeDrain);
const closeDrainWhenEmpty = () => resolved.then(queueClose);

function closeDrain(): void {
  leaveDrain();
  const next = jobs[0];
  if (next && chain && clock() < chain.endsAt) openDrain(next);
  else closeChain();
}

function closeChain(): void {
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
