import type { TlsOptions } from '../common-options.js';
import type { TaskRef } from '../protocol/worker.js';

/** Where one worker's liveness reports go. */
export interface LivenessTarget {
  url: string;
  headers: Record<string, string>;
  tls: TlsOptions | undefined;
}

export type ToThread =
  | { type: 'watch'; id: string; target: LivenessTarget }
  | { type: 'unwatch'; id: string }
  | { type: 'heartbeat'; id: string; task: TaskRef }
  | { type: 'pong' };

export type FromThread = { type: 'ping' } | { type: 'undelivered'; id: string; reason: string };

const TICK_MS = 250;
/** A ping that goes unanswered this long makes the worker busy. Reports then repeat at the same interval. */
const REPORT_INTERVAL_MS = 1000;
const REQUEST_TIMEOUT_MS = 4000;

/**
 * Pings the workers' thread, and reports for them while that does not answer. It counts ticks and not time, so a process
 * that was stopped as a whole does not wake up busy. Each report has its own connection, so that a load balancer cannot
 * tie them all to one frozen node. This is text, so that it survives bundlers and loaders.
 */
export const THREAD_SOURCE = `
const { parentPort } = require('node:worker_threads');
const workers = new Map();
let ticker;
let sequence = 0;
let unansweredMs;

function report(id, worker, busyMs) {
  const { url, headers, tls } = worker.target;
  const body = JSON.stringify({ id, sequence: ++sequence, busyMs, heartbeats: [...worker.heartbeats.values()] });
  const fail = (reason) => parentPort.postMessage({ type: 'undelivered', id, reason });
  worker.heartbeats.clear();
  worker.isBusy = busyMs > 0;
  const options = { ...tls, method: 'POST', headers, agent: false, signal: AbortSignal.timeout(${REQUEST_TIMEOUT_MS}) };
  require(url.startsWith('https:') ? 'node:https' : 'node:http')
    .request(url, options, (answer) => {
      if (answer.resume().statusCode !== 200) fail('the answer had status ' + answer.statusCode);
    })
    .on('error', (error) => fail(error.name === 'AbortError' ? 'no answer in ${REQUEST_TIMEOUT_MS} ms' : error.message))
    .end(body);
}

function tick() {
  if (unansweredMs === undefined) {
    unansweredMs = 0;
    return parentPort.postMessage({ type: 'ping' });
  }
  unansweredMs += ${TICK_MS};
  for (const [id, worker] of workers) {
    if (unansweredMs % ${REPORT_INTERVAL_MS} === 0 || worker.heartbeats.size > 0) report(id, worker, unansweredMs);
  }
}

parentPort.on('message', ({ type, id, target, task }) => {
  if (type === 'watch') {
    workers.set(id, { target, heartbeats: new Map(), isBusy: false });
    ticker ??= setInterval(tick, ${TICK_MS});
  } else if (type === 'unwatch') {
    workers.delete(id);
    if (workers.size === 0) ticker = clearInterval(ticker);
  } else if (type === 'heartbeat') {
    workers.get(id)?.heartbeats.set(task.shard + '/' + task.taskId, task);
  } else {
    unansweredMs = undefined;
    for (const [id, worker] of workers) {
      if (worker.isBusy) report(id, worker, 0);
      else worker.heartbeats.clear();
    }
  }
});
`;
