import { once } from 'node:events';
import { createServer } from 'node:http';
import { expect, onTestFinished, test } from 'vitest';
import { WebSocketServer } from 'ws';
import { recordingLogger } from '../../test/support/activities.js';
import { Worker, workflow } from '../index.js';
import { DEFAULT_LIMITS } from '../protocol/limits.js';
import { socketDialer } from './socket.js';

const WELCOME = JSON.stringify({ v: 1, messages: [{ type: 'welcome', limits: DEFAULT_LIMITS }] });

/** Answers upgrades with `statuses`, one each, and then accepts them. */
async function serve({ statuses = [], greeting = WELCOME, autoPong = true } = {}) {
  const [requests, frames] = [[], []];
  const sockets = new WebSocketServer({ noServer: true, autoPong });
  const server = createServer().listen(0, '127.0.0.1');
  server.on('upgrade', (request, wire, head) => {
    // A worker that shuts down resets the connection.
    wire.on('error', () => {});
    const status = statuses[requests.push(request) - 1];
    if (status) wire.end(`HTTP/1.1 ${status} No\r\ncontent-length: 0\r\nconnection: close\r\n\r\n`);
    else {
      sockets.handleUpgrade(request, wire, head, (socket) => {
        socket.on('message', (data) => {
          frames.push(JSON.parse(data));
          if (frames.at(-1).messages.at(-1).type === 'goodbye') socket.close();
        });
        socket.once('message', () => socket.send(greeting));
      });
    }
  });
  await once(server, 'listening');
  onTestFinished(() => {
    for (const socket of sockets.clients) socket.terminate();
    server.close();
  });
  return { url: `http://127.0.0.1:${server.address().port}`, requests, frames };
}

function workerFor(url, options?) {
  const logger = recordingLogger();
  const worker = new Worker({ url, workflows: [workflow('flow', () => {})], logger, ...options });
  onTestFinished(() => worker.shutdown());
  return { worker, logger };
}

async function dial(url, silence?) {
  const problems = [];
  let channel: ReturnType<ReturnType<typeof socketDialer>['dial']>;
  await new Promise((open) => {
    channel = socketDialer({ url }, silence).dial({ open, message() {}, lost: (problem) => problems.push(problem) });
  });
  onTestFinished(() => channel.close());
  return { channel, problems };
}

test('it keeps trying a server that is not ready, and says so once', async () => {
  const { url, requests, frames } = await serve({ statuses: [503, 502, 404] });
  const { worker, logger } = workerFor(`${url}/behind/proxy`, { apiKey: 'key' });
  await worker.runUntil(() => worker.ready());
  expect(requests).toHaveLength(4);
  expect(requests[3]).toMatchObject({ url: '/behind/proxy/v1/worker', headers: { authorization: 'Bearer key' } });
  expect(logger.at('warn')).toMatchObject([{ fields: { reason: 'the answer was HTTP 503' } }]);
  expect(logger.at('warn')[0].message).toContain('A proxy answers there');
  expect(frames.flatMap(({ messages }) => messages.map(({ type }) => type))).toEqual(['hello', 'draining', 'goodbye']);
});

test.each([
  [401, 'UNAUTHENTICATED'],
  [403, 'FORBIDDEN'],
])('HTTP %i ends the run, and names the option to check', async (status, code) => {
  const { worker } = workerFor((await serve({ statuses: [status] })).url, { apiKey: 'top-secret' });
  const error = await worker.run({ shutdownSignals: [] }).catch((thrown) => thrown);
  expect(error).toMatchObject({ code, message: expect.stringContaining('apiKey') });
  expect(error.message).not.toContain('top-secret');
  await expect(worker.ready()).rejects.toBe(error);
});

test('a shutdown needs no connection', async () => {
  const { url, requests } = await serve({ statuses: Array(1000).fill(503) });
  const { worker } = workerFor(url);
  const running = worker.run({ shutdownSignals: [] });
  await expect.poll(() => requests.length).toBeGreaterThan(0);
  await Promise.all([worker.shutdown(), running]);
  await expect(worker.ready()).rejects.toThrow('before it had connected');
});

test.each(['not JSON', '{"v":2,"messages":[]}'])(
  'a server that answers %s is left and tried again',
  async (greeting) => {
    const { url, requests } = await serve({ greeting });
    const { worker, logger } = workerFor(url);
    void worker.run({ shutdownSignals: [] });
    await expect.poll(() => requests.length).toBeGreaterThan(1);
    expect(logger.at('warn')).toHaveLength(1);
  },
);

test('messages of one turn share a frame, but a large one has its own', async () => {
  const { url, frames } = await serve();
  const { channel } = await dial(url);
  const sizes = [1, 1, 300_000, 1, 1];
  for (const size of sizes) channel.send({ type: 'heartbeat', details: 'x'.repeat(size) });
  await expect.poll(() => frames.map(({ messages }) => messages.length)).toEqual([2, 1, 2]);
  expect(frames.flatMap(({ messages }) => messages.map(({ details }) => details.length))).toEqual(sizes);
});

test('a server that answers no ping is given up', async () => {
  const { problems } = await dial((await serve({ autoPong: false })).url, 1500);
  await expect.poll(() => problems).toMatchObject([{ message: 'no answer within 1500 ms' }]);
});
