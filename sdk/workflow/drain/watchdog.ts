import { randomUUID } from 'node:crypto';
import { createRequire } from 'node:module';
import { getHeapStatistics } from 'node:v8';
import { runInThisContext } from 'node:vm';
import { isMainThread, Worker } from 'node:worker_threads';
import { messageOf } from '../../errors/index.js';
import type { Logger } from '../../logger.js';
import { neverWaits } from '../faults.js';
import { CELL, PERIOD_MS, PROBE, THREAD_SOURCE } from './watchdog-thread.js';

// Breaks a drain that does not end. V8 then unwinds the running microtask, past any `catch` or `finally`, and drops the
// queued ones. Those all belong to the run, and whatever called for the microtasks carries on.

const MAX_DRAIN_NUMBER = 2 ** 30;
/** Code that waits in a system call uses no CPU, and must be stopped in the end too. */
const LEAST_CHARGE_MS = PERIOD_MS / 10;
const MAX_POSTPONEMENTS = 100;
const HANDSHAKE_LIMIT_MS = 5000;

let cells: Int32Array | undefined;
let isStarted = false;
let hasDebugger: () => boolean;
let drainNumber = 0;
/** Of the open drain. It is 0 when there is none, or it has no limit. */
let limit = 0;
let longDrain:
  | { drainNumber: number; spent: number; cpuTime: number; heapCeiling: number; postponements: number }
  | undefined;
let stopReason: Error | undefined;

/** One thread serves the process. It is not started until some workflow code runs. */
export function startWatchdog(logger: Logger): void {
  if (isStarted) return;
  isStarted = true;
  const warn = (error: unknown) =>
    logger.warn('A workflow that loops for ever cannot be stopped here', { reason: messageOf(error) });
  try {
    if (!isMainThread) throw new Error('The worker is not on the main thread.');
    // Not an import, because Node can be built without it.
    const inspector: typeof import('node:inspector') = createRequire(process.execPath)('node:inspector');
    hasDebugger = () => inspector.url() !== undefined;
    const probeName = `perdure.watchdog.${randomUUID()}`;
    // A test runner may give this module another `globalThis` than the one that the inspector sees.
    Object.defineProperty(runInThisContext('globalThis'), Symbol.for(probeName), { value: answerProbe });
    cells = new Int32Array(new SharedArrayBuffer(8));
    // It takes none of the application's preloads, and leaves its streams alone.
    const apart = { execArgv: [], env: {}, stdout: true, stderr: true };
    new Worker(THREAD_SOURCE, { eval: true, workerData: { cells, probeName }, ...apart }).on('error', warn).unref();
  } catch (error) {
    warn(error);
  }
}

/** `loopTimeout` is in milliseconds. */
export function watchDrain(loopTimeout: number): void {
  if (!cells) return;
  limit = loopTimeout;
  drainNumber = (drainNumber % MAX_DRAIN_NUMBER) + 1;
  if (Atomics.exchange(cells, CELL.drain, drainNumber) === 0) Atomics.notify(cells, CELL.drain);
}

/** Gives the reason if the drain was broken off. */
export function unwatchDrain(): Error | undefined {
  const reason = stopReason;
  limit = 0;
  stopReason = undefined;
  return reason;
}

/** Lets the thread sleep until the next drain. */
export function restWatchdog(): void {
  if (cells) Atomics.store(cells, CELL.drain, 0);
}

/** Runs on the main thread, on top of whatever code it was running. */
function answerProbe(asked: number): void {
  const shared = cells as Int32Array;
  let answer: number = PROBE.spare;
  try {
    const excess = asked === drainNumber && limit > 0 && !hasDebugger() ? excessOfDrain() : undefined;
    if (excess === undefined) return;
    const error = neverWaits(excess);
    // The stack then begins in the loop.
    Error.captureStackTrace(error, answerProbe);
    // A stream that is broken off in a write, such as that of `console.log`, would never write again.
    if (longDrain && error.stack?.includes('node:internal/streams/') && ++longDrain.postponements <= MAX_POSTPONEMENTS)
      return;
    stopReason = error;
    answer = PROBE.stop;
  } finally {
    Atomics.store(shared, CELL.probe, answer);
    Atomics.notify(shared, CELL.probe);
    if (answer === PROBE.stop) Atomics.wait(shared, CELL.probe, PROBE.stop, HANDSHAKE_LIMIT_MS);
  }
}

/**
 * Charges the drain for one period at most, however long ago the last probe was, so a stopped process or a long garbage
 * collection costs it next to nothing. On a busy machine it pays only for the CPU time that it got.
 */
function excessOfDrain(): string | undefined {
  const { user, system } = process.cpuUsage();
  const cpuTime = (user + system) / 1000;
  const { used_heap_size: heap, heap_size_limit: heapLimit } = getHeapStatistics();
  if (longDrain?.drainNumber !== drainNumber) {
    longDrain = { drainNumber, spent: 0, cpuTime, heapCeiling: (heap + heapLimit) / 2, postponements: 0 };
  }
  longDrain.spent += Math.max(LEAST_CHARGE_MS, Math.min(PERIOD_MS, cpuTime - longDrain.cpuTime));
  longDrain.cpuTime = cpuTime;
  if (longDrain.spent >= limit) return `ran for more than the worker's loopTimeout of ${limit} ms`;
  return heap > longDrain.heapCeiling ? 'filled half of the free memory' : undefined;
}

/**
 * The broken microtask never left its async context, and under `AsyncLocalStorage` Node aborts when it notices. Its
 * handling of an uncaught exception is the one public way to clear that stack, so this throws one and catches it there.
 * It must be the last thing that a tick does.
 */
export function clearAsyncStack(): void {
  if (process.hasUncaughtExceptionCaptureCallback()) return;
  process.setUncaughtExceptionCaptureCallback(() => process.setUncaughtExceptionCaptureCallback(null));
  throw new Error('Perdure has stopped a looping workflow. This exception is handled, and only resets async context.');
}
