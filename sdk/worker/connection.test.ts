import { expect, onTestFinished, test } from 'vitest';
import { recordingLogger } from '../../test/support/activities.js';
import { activityTask, FENCE } from '../../test/support/scripted-runtime.js';
import { Deferred } from '../deferred.js';
import { activity, Worker } from '../index.js';
import { DEFAULT_LIMITS } from '../protocol/limits.js';

const WELCOME = { type: 'welcome', limits: DEFAULT_LIMITS, capabilities: ['capabilities', 'of a later release'] };
const SYNC = { type: 'sync', ...FENCE };

/** A worker with one running activity. Each of its dials adds a socket, for which the test speaks. */
async function busyWorker(welcome = WELCOME) {
  const sockets = [];
  const logger = recordingLogger();
  const result = new Deferred();
  const options = { logger, shutdownGrace: 0, activities: [activity('work', () => result.promise)] };
  const worker = new Worker(options, (channel) => {
    const socket = {
      heard: [],
      isClosed: false,
      types: () => socket.heard.map(({ type }) => type),
      say: (...messages) => messages.map((message) => channel.send(message)),
      hangUp: () => channel.close(),
    };
    sockets.push(socket);
    return { send: (message) => socket.heard.push(message), close: () => Object.assign(socket, { isClosed: true }) };
  });
  onTestFinished(() => worker.shutdown());
  void worker.run({ shutdownSignals: [] });
  await expect.poll(() => sockets[0]?.types()).toEqual(['hello']);
  sockets[0].say(welcome, SYNC, activityTask('running'));
  await expect.poll(sockets[0].types).toContain('report');
  return { worker, sockets, logger, finish: (value) => result.resolve(value) };
}

async function askToReconnect(sockets) {
  sockets[0].say({ type: 'reconnect' }, { type: 'reconnect' });
  await expect.poll(() => sockets[1]?.types()).toEqual(['hello']);
}

test('a worker names its capabilities before its first report', async () => {
  const { sockets } = await busyWorker();
  expect(sockets[0].heard.slice(1)).toMatchObject([
    { type: 'capabilities', capabilities: ['reconnect', 'lateResults', 'repeatedUpdates', 'retry'] },
    { type: 'report' },
  ]);
});

test('it names none to a node of the first release', async () => {
  const { sockets } = await busyWorker({ type: 'welcome', limits: DEFAULT_LIMITS });
  expect(sockets[0].types()).toEqual(['hello', 'report']);
});

test('asked to reconnect, it leaves its socket once the next is welcomed, and takes its activities along', async () => {
  const { sockets, logger, finish } = await busyWorker();
  await askToReconnect(sockets);
  expect(sockets.map(({ isClosed }) => isClosed)).toEqual([false, false]);
  sockets[1].say(WELCOME, SYNC);
  await expect.poll(() => sockets[1].heard.at(-1)).toMatchObject({ type: 'report', tasks: [{ taskId: 'running' }] });
  finish(7);
  await expect.poll(() => sockets[1].heard.at(-1)).toMatchObject({ type: 'activityResult', result: 7 });
  expect(sockets.map(({ isClosed }) => isClosed)).toEqual([true, false]);
  expect([...logger.at('warn'), ...logger.at('error')]).toEqual([]);
});

test.each([
  ['is lost', (socket) => socket.hangUp()],
  ['is refused', (socket) => socket.say({ type: 'refused', problem: { code: 'FORBIDDEN', message: 'No.' } })],
])('it stays where it is when the next socket %s', async (_, fail) => {
  const { sockets, logger, finish } = await busyWorker();
  await askToReconnect(sockets);
  fail(sockets[1]);
  finish(7);
  await expect.poll(() => sockets[0].heard.at(-1)).toMatchObject({ type: 'activityResult', result: 7 });
  expect(sockets.map(({ isClosed }) => isClosed)).toEqual([false, true]);
  expect([...logger.at('warn'), ...logger.at('error')]).toEqual([]);
});

test('a shutdown closes both sockets', async () => {
  const { worker, sockets } = await busyWorker();
  await askToReconnect(sockets);
  await worker.shutdown();
  expect(sockets.map(({ isClosed }) => isClosed)).toEqual([true, true]);
});
