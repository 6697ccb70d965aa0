import { once } from 'node:events';
import { expect, onTestFinished } from 'vitest';
import { WebSocket } from 'ws';
import { startGateway } from '../../runtime/gateway/server.js';
import { openLocalRuntime } from '../../runtime/local-runtime.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';

export const WORKFLOWS = '/v1/namespaces/default/workflows';

/** A gateway on a real runtime, for one test. `errors` and `warnings` are what either of them logged. */
export async function openGateway({ limits, silence, store = new MemoryStore() } = {}) {
  const errors = [];
  const warnings = [];
  const log = {
    debug() {},
    info() {},
    warn: (_fields, message) => warnings.push(message),
    error: (fields, message) => errors.push({ ...fields, message }),
  };
  const runtime = await openLocalRuntime({ store, mode: 'memory', limits, log });
  const gateway = await startGateway(runtime, { port: 0, log, silence });
  onTestFinished(async () => {
    await gateway.close();
    await runtime.close();
  });

  async function request(path, init) {
    const response = await fetch(gateway.url + path, init);
    return { status: response.status, headers: response.headers, body: await response.json() };
  }

  const send = (method) => (path, body) =>
    request(path, { method, headers: { 'content-type': 'application/json' }, body: JSON.stringify(body) });

  /** A plain WebSocket that collects what it is sent. */
  async function connect(path, ...options) {
    const socket = new WebSocket(gateway.url.replace('http', 'ws') + path, ...options);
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

  return {
    runtime,
    gateway,
    errors,
    warnings,
    request,
    get: request,
    post: send('POST'),
    patch: send('PATCH'),
    connect,
  };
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
