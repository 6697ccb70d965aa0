import { once } from 'node:events';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { Client, silentLogger } from '../../sdk/client/index.js';
import { PROBLEM_STATUS } from '../../sdk/protocol/problem.js';

/** Ends the connection in place of an answer. */
export const HANG_UP = Symbol('hang up');
export const never = () => new Promise(() => {});
export const problem = (code, rest = {}) => ({ problem: { code, message: `Refused: ${code}.`, ...rest } });
export const STARTED = { id: 'w', runId: 'r1', started: true };
export const completed = (result) => ({ id: 'w', runId: 'r1', type: 't', status: 'COMPLETED', result });

export function clientFor(url, options = {}) {
  const client = new Client({ url, logger: silentLogger, ...options });
  onTestFinished(() => client.close());
  return client;
}

/**
 * A server that misbehaves as a test tells it to. `answer(call)` gives a value, a `problem()`, `HANG_UP` or
 * `{ raw: [status, headers, body] }`. `/v1/system` is always answered, so that a test can make first contact.
 */
export async function scriptedServer(
  answer,
  { watch = undefined, sockets = true, autoPong = true, create = createServer } = {},
) {
  const calls = [];
  const frames = [];
  const upgrades = [];
  const wires = new Set();

  function take(call) {
    calls.push(call);
    return answer(call, calls.length);
  }

  const server = create(async (request, response) => {
    const url = new URL(request.url, 'http://127.0.0.1');
    const body = JSON.parse((await text(request)) || '{}');
    if (url.pathname === '/v1/system') return response.end('{"ready":true}');
    const fields = { ...Object.fromEntries(url.searchParams), ...body };
    const outcome = await take({ over: 'http', path: url.pathname, headers: request.headers, request: fields });
    if (outcome === HANG_UP) return request.socket.destroy();
    if (outcome.raw) return response.writeHead(outcome.raw[0], outcome.raw[1]).end(outcome.raw[2]);
    if (!outcome.problem) return response.end(JSON.stringify(outcome));
    const { message, ...rest } = outcome.problem;
    response.writeHead(PROBLEM_STATUS[rest.code]).end(JSON.stringify({ ...rest, detail: message }));
  });

  function serveCalls(socket) {
    socket.on('message', (data) => {
      const { messages } = JSON.parse(data);
      frames.push(messages);
      for (const { type, id, operation, request } of messages) {
        if (type !== 'call') continue;
        Promise.resolve(take({ over: 'socket', operation, request })).then((value) => {
          if (value === HANG_UP) return socket.terminate();
          const message = value.problem ? { type: 'problem', id, ...value } : { type: 'answer', id, value };
          socket.send(JSON.stringify({ v: 1, messages: [message] }));
        });
      }
    });
  }

  const upgrader = new WebSocketServer({ noServer: true, autoPong });
  server.on('upgrade', (request, wire, head) => {
    const url = new URL(request.url, 'http://127.0.0.1');
    upgrades.push({ path: url.pathname, headers: request.headers, cursor: url.searchParams.get('cursor') });
    if (!sockets) return wire.end('HTTP/1.1 403 Forbidden\r\ncontent-length: 0\r\n\r\n');
    upgrader.handleUpgrade(request, wire, head, (socket) => {
      socket.on('error', () => {});
      if (url.pathname === '/v1/calls') serveCalls(socket);
      else watch(socket, url.searchParams.get('cursor'), (frame) => socket.send(JSON.stringify(frame)));
    });
  });
  server.on('connection', (wire) => {
    wires.add(wire.on('error', () => {}).on('close', () => wires.delete(wire)));
  });
  // Only the client may end an idle connection, or a test could not tell who let a process exit.
  server.keepAliveTimeout = 0;

  const listen = (port) => once(server.listen(port, '127.0.0.1'), 'listening');
  function stop() {
    server.close();
    for (const wire of wires) wire.destroy();
  }
  await listen(0);
  onTestFinished(stop);
  const { port } = server.address();
  return { url: `http://127.0.0.1:${port}`, calls, frames, upgrades, wires, stop, restart: () => listen(port) };
}
