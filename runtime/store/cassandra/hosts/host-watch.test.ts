import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { systemClock } from '../../../common/clock.js';
import { SILENT_LOG } from '../../../common/logging.js';
import { ServerHealth } from '../../../common/server-health.js';
import { Warnings } from '../../../common/warnings.js';
import { HostWatch } from './host-watch.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

const TIMEOUT_MS = 6000;
const pass = (milliseconds) => vi.advanceTimersByTimeAsync(milliseconds);

async function watchThree() {
  const well = () => ({ pingMs: 2, readMs: 5, bytesPerMs: 0, failure: undefined });
  const ring = { a: well(), b: well(), c: well() };
  const [reconnects, lines] = [[], []];
  const write = (_fields, message) => lines.push(message);
  const health = new ServerHealth(new Warnings(systemClock, { ...SILENT_LOG, warn: write, info: write }));
  const answerIn = (milliseconds) =>
    new Promise((resolve, reject) =>
      milliseconds < TIMEOUT_MS ? setTimeout(resolve, milliseconds) : setTimeout(reject, TIMEOUT_MS),
    );
  const watch = new HostWatch(systemClock, health);
  const began = Date.now();
  const probes = { count: 0 };
  watch.start({
    addresses: () => Object.keys(ring),
    ping: (address) => ++probes.count && answerIn(ring[address].pingMs),
    read: (address) => ++probes.count && answerIn(Math.max(ring[address].pingMs, ring[address].readMs)),
    receivedBytes: (address) => ring[address].bytesPerMs * (Date.now() - began),
    reconnect: (address) => reconnects.push(address),
    connectFailure: (address) => ring[address].failure,
  });
  await pass(1100);
  const ranks = () => Object.keys(ring).map((address) => watch.rankOf(address));
  return { ring, watch, health, reconnects, lines, probes, ranks };
}

test('a silent host loses its requests within 1.5 s, is named within 4 s, and gets requests again once it is prompt', async () => {
  const { ring, reconnects, lines, ranks } = await watchThree();
  Object.assign(ring.b, { pingMs: Infinity, failure: 'ECONNREFUSED' });
  await pass(1500);
  expect([reconnects, ranks(), lines]).toEqual([['b'], [0, 2, 0], []]);
  await pass(2500);
  expect(lines).toEqual(['The Cassandra node b is silent: no answer for 3 s, and connecting fails (ECONNREFUSED)']);
  ring.b.pingMs = 2;
  await pass(4000);
  expect([ranks(), lines.slice(1)]).toEqual([[0, 0, 0], ['The Cassandra node b answers again']]);
});

test('a host that answers but reaches no quorum is avoided and named, but not if the others reach none either', async () => {
  const one = await watchThree();
  one.ring.a.readMs = Infinity;
  await pass(4000);
  expect([one.reconnects, one.ranks()]).toEqual([['a'], [1, 0, 0]]);
  expect(one.lines).toEqual([expect.stringMatching(/node a is silent: it answers this node, but .* quorum/)]);

  const { ring, reconnects, lines, ranks } = await watchThree();
  ring.a.readMs = ring.b.pingMs = ring.c.pingMs = Infinity;
  await pass(4000);
  expect([reconnects, ranks()]).toEqual([
    ['b', 'c'],
    [1, 2, 2],
  ]);
  expect(lines).toEqual([expect.stringContaining('node b is silent'), expect.stringContaining('node c is silent')]);
});

test.each([300, 700, 1100, 1500, 2400, 5000])('hosts that all take %i ms keep their requests', async (milliseconds) => {
  const { ring, reconnects } = await watchThree();
  for (const host of Object.values(ring)) host.pingMs = milliseconds;
  await pass(60_000);
  expect(reconnects).toEqual([]);
});

test('one slow host loses its requests once, and is then left alone', async () => {
  const { ring, reconnects, lines, ranks } = await watchThree();
  ring.c.pingMs = 1600;
  await pass(60_000);
  expect([reconnects, ranks(), lines]).toEqual([['c'], [0, 0, 2], []]);
});

test('a host keeps its requests while a large result arrives ahead of the probes', async () => {
  const { ring, reconnects, ranks } = await watchThree();
  Object.assign(ring.a, { pingMs: 5000, bytesPerMs: 200 });
  await pass(10_000);
  expect([reconnects, ranks()]).toEqual([[], [0, 0, 0]]);
});

test('when all are silent, each connection is replaced once its requests have timed out', async () => {
  const { ring, reconnects } = await watchThree();
  for (const host of Object.values(ring)) host.pingMs = Infinity;
  await pass(5000);
  expect(reconnects).toEqual([]);
  await pass(1500);
  expect(reconnects).toEqual(['a', 'b', 'c']);
});

test('busy hosts are not probed, and one that has left is forgotten', async () => {
  const { ring, watch, health, probes } = await watchThree();
  delete ring.c;
  probes.count = 0;
  for (let round = 0; round < 50; round++) {
    for (const address of ['a', 'b']) watch.succeeded(address);
    await pass(100);
  }
  expect([probes.count, health.list().map(({ server }) => server)]).toEqual([0, ['a', 'b']]);
});
