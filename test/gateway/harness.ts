import { once, setMaxListeners } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { inspect } from 'node:util';
import { expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { createApi } from '../../runtime/gateway/api.js';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { SkippingClock } from '../../sdk/testing/clock.js';

export const WORKFLOWS = '/v1/namespaces/default/workflows';
export const JSON_TYPE = { 'content-type': 'application/json' };

/** A gateway on a real runtime, for one test. `errors`, `warnings` and `logged` are what either of them logged. */
export async function openGateway({ limits, clock, shardCount, store = new MemoryStore(), ...options } = {}) {
  const errors = [];
  const warnings = [];
  const logged = [];
  const record = (fields, message) => logged.push(inspect({ ...fields, message }, { depth: null }));
  const log = {
    debug: record,
    info: record,
    warn: (fields, message) => record(fields, message) && warnings.push(message),
    error: (fields, message) => record(fields, message) && errors.push({ ...fields, message }),
  };
  const runtime = await openLocalRuntime({ store, mode: 'memory', limits, clock, shardCount, log });
  onTestFinished(() => runtime.close());
  const gateway = await startGateway(runtime, { port: 0, log, ...options });
  onTestFinished(() => gateway.close());

  async function request(path, init) {
    const response = await fetch(gateway.url + path, init);
    return { status: response.status, headers: response.headers, body: await response.json() };
  }

  const send = (method) => (path, body) => request(path, { method, headers: JSON_TYPE, body: JSON.stringify(body) });

  return {
    runtime,
    gateway,
    errors,
    warnings,
    logged,
    request,
    get: request,
    post: send('POST'),
    patch: send('PATCH'),
    connect: (path, ...socketOptions) => connectTo(gateway.url + path, ...socketOptions),
  };
}

/** A plain WebSocket that collects what it is sent. */
export async function connectTo(url, ...options) {
  const socket = new WebSocket(url.replace('http', 'ws'), ...options);
  const frames = [];
  socket.on('message', (data) => frames.push(JSON.parse(String(data))));
  const closed = new Promise((resolve) => socket.on('close', (code, text) => resolve({ code, reason: `${text}` })));
  await once(socket, 'open');
  onTestFinished(() => socket.terminate());
  const messages = () => frames.flatMap((frame) => frame.messages);
  return {
    socket,
    frames,
    closed,
    messages,
    send: (...sent) => socket.send(JSON.stringify({ v: 1, messages: sent })),
    async message(matches) {
      await expect.poll(() => messages().some(matches)).toBe(true);
      return messages().find(matches);
    },
  };
}

/** The API of a real runtime whose clock can skip. Requests are in the namespace `default` unless they say otherwise. */
export async function openApi(options) {
  const clock = new SkippingClock(Date.now());
  const runtime = await openLocalRuntime({
    store: new MemoryStore(),
    mode: 'memory',
    shardCount: 4,
    clock,
    ...options,
  });
  const ending = new AbortController();
  setMaxListeners(0, ending.signal);
  onTestFinished(() => {
    ending.abort();
    return runtime.close();
  });
  const api = createApi(runtime);
  const call = (name, request) => api.call(name, { namespace: 'default', ...request });
  const skip = (milliseconds) => clock.jumpTo(clock.now() + milliseconds);
  const count = (query) => {
    skip(500);
    return call('count', { query });
  };
  return {
    runtime,
    call,
    skip,
    stream: (name, request) => api.stream(name, { namespace: 'default', ...request }, ending.signal),
    /** Waits until lists show this many matching runs. */
    listed: (query, wanted) => expect.poll(() => count(query)).toEqual({ count: wanted }),
  };
}

export function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'perdure-gateway-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  return folder;
}

export const bearer = (key) => ({ authorization: `Bearer ${key}` });

export const ofType = (wanted) => (message) => message.type === wanted;

export const hello = (fields) => ({
  type: 'hello',
  worker: {
    id: 'w1',
    identity: 'by hand',
    startedAt: 1,
    namespace: 'default',
    taskQueue: 'default',
    workflows: ['t'],
    activities: ['work'],
    slots: { workflows: 5, activities: 5 },
    ...fields,
  },
});

/** Joins as a worker that has no tasks to report, on a socket from `connect`. */
export function joinAsWorker(worker, fields) {
  worker.socket.on('message', (data) => {
    for (const sync of JSON.parse(data).messages.filter(ofType('sync'))) {
      worker.send({ ...sync, type: 'report', tasks: [] });
    }
  });
  worker.send(hello(fields));
  return worker;
}

/** Counts the reads that the gateway has open on its runtime and could give up. */
export function countWaits({ router }) {
  const waits = { open: 0 };
  const read = router.read.bind(router);
  router.read = (request, signal) => {
    if (!signal) return read(request);
    waits.open++;
    return read(request, signal).finally(() => waits.open--);
  };
  return waits;
}
