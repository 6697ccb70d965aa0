import { activity, type WorkflowHandle, workflow } from 'perdure';
import { expect } from 'vitest';
import type { Mode } from '../support/modes.js';

/** Ends with the payload of its first `finish` signal, and stays open until then. */
export const waiter = workflow('waiter', (ctx) => ctx.receive('finish'));

export const echo = activity('echo', (_ctx, value: unknown) => value);

/** Runs `fn` as a workflow on a worker of its own. Other options go to the worker. */
export async function launch(mode: Mode, fn, { input = undefined, start = {}, workflows = [], ...options } = {}) {
  const subject = workflow('subject', fn);
  await mode.worker({ workflows: [subject, ...workflows], ...options });
  return mode.client.start(subject, input, start);
}

/** The result of `launch`. */
export async function outcome(mode: Mode, fn, options = {}) {
  return (await launch(mode, fn, options)).result();
}

/** What the promise rejects with. */
export function rejection(promise: Promise<unknown>) {
  return promise.then(
    (value) => expect.unreachable(`Expected a rejection, but got ${JSON.stringify(value)}.`),
    (error) => error,
  );
}

export async function untilState(handle: WorkflowHandle, state: unknown) {
  await expect.poll(async () => (await handle.describe()).state).toEqual(state);
}

export async function untilEvent(handle: WorkflowHandle, type: string) {
  await expect.poll(() => eventTypes(handle)).toContain(type);
}

/** Gives the reason. */
export async function untilBlocked(handle: WorkflowHandle) {
  await expect.poll(async () => (await handle.describe()).blocked).toBeDefined();
  return (await handle.describe()).blocked;
}

export async function statusOf(handle: WorkflowHandle) {
  return (await handle.describe()).status;
}

export async function eventTypes(handle: WorkflowHandle) {
  return (await handle.history()).map((event) => event.type);
}

export async function eventsOf(handle: WorkflowHandle, type: string) {
  return (await handle.history()).filter((event) => event.type === type);
}

export const range = (length: number) => Array.from({ length }, (_, index) => index);

/** An activity that notes each input in `calls` and gives it back. */
export function recorder(name = 'record') {
  const calls = [];
  const record = activity(name, (_ctx, value: unknown) => {
    calls.push(value);
    return value;
  });
  return { record, calls };
}

/** An activity whose calls, told apart by their input, each run until the test ends them or they are aborted. */
export function heldActivity() {
  const running = new Map();
  const started = [];
  const aborted = [];
  const held = activity(
    'held',
    (ctx, key: unknown) =>
      new Promise((resolve, reject) => {
        started.push(key);
        running.set(key, { resolve, reject });
        ctx.signal.addEventListener('abort', () => {
          aborted.push(key);
          reject(ctx.signal.reason);
        });
      }),
    { retry: { maxAttempts: 1 } },
  );
  const untilStarted = (...keys) => expect.poll(() => started).toEqual(expect.arrayContaining(keys));
  return {
    held,
    started,
    aborted,
    untilStarted,
    async finish(key) {
      await untilStarted(key);
      running.get(key).resolve(key);
    },
    async fail(key) {
      await untilStarted(key);
      running.get(key).reject(new Error(`${key} broke`));
    },
  };
}

/** Calls a route of the test's namespace, as curl would. A body makes it a POST. */
export async function http(mode: Mode, path: string, body?: unknown) {
  const post = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) };
  const response = await fetch(`${mode.url}/v1/namespaces/${mode.namespace}${path}`, body === undefined ? {} : post);
  return { status: response.status, body: await response.json() };
}
