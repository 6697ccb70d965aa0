import { afterEach, beforeEach, expect, it, vi } from 'vitest';
import { systemClock } from '../../common/clock.js';
import { SILENT_LOG } from '../../common/logging.js';
import { Warnings } from '../../common/warnings.js';
import { retriableError } from '../kafka-errors.js';
import { Stamps } from './stamps.js';
import { TopicUpkeep, UPKEEP_INTERVAL_MS } from './upkeep.js';

beforeEach(() => void vi.useFakeTimers());
afterEach(() => void vi.useRealTimers());

function setUp() {
  const store = { generation: 0, count: undefined };
  const kafka = { text: undefined, failure: undefined };
  const answer = async (action) => (kafka.failure ? Promise.reject(kafka.failure) : action());
  const admin = {
    committedMetadata: () => answer(() => kafka.text),
    commitMetadata: (_group, _topic, text) => answer(() => Object.assign(kafka, { text })),
    placement: async () => ({ replicas: 1, liveBrokers: 1 }),
    topicConfig: async () => new Map(),
    close() {},
  };
  const catalog = {
    get: async () => store.count,
    swap: async (_kind, _name, expected, count) => store.count === expected && Boolean(Object.assign(store, { count })),
  };
  const stamps = new Stamps({ admin, catalog, generation: async () => store.generation });
  const log = { ...SILENT_LOG, warn: vi.fn() };
  const warnings = new Warnings(systemClock, log);
  const topics = { inbox: { topic: 'inbox' }, deadLetters: { topic: 'dead' }, seeds: 1 };
  const upkeep = new TopicUpkeep({ admin, stamps, ...topics, warnings, clock: systemClock, log });
  async function isRefused(snapshot) {
    const present = { ...store };
    Object.assign(store, snapshot);
    const ahead = await stamps.aheadOfStore();
    Object.assign(store, present);
    return ahead !== undefined;
  }
  return { store, kafka, upkeep, warnings, log, isRefused };
}

it("a node's start, each round and its stop outdate the snapshots before them", async () => {
  const { store, upkeep, isRefused } = setUp();
  for (const step of [
    () => upkeep.run(),
    () => vi.advanceTimersByTimeAsync(UPKEEP_INTERVAL_MS),
    () => upkeep.close(),
  ]) {
    const snapshot = { ...store };
    expect(await isRefused(snapshot)).toBe(false);
    await step();
    expect(await isRefused(snapshot)).toBe(true);
  }
  expect([await isRefused(store), vi.getTimerCount()]).toEqual([false, 0]);
});

it('an emptied keyspace is behind, and one that has adopted the topic anew is not', async () => {
  const { upkeep, isRefused } = setUp();
  await upkeep.run();
  expect(await isRefused({ generation: undefined, count: undefined })).toBe(true);
  expect(await isRefused({ generation: 1, count: undefined })).toBe(false);
});

it('a node under which the store is restored warns, and keeps the evidence', async () => {
  const { store, upkeep, warnings, isRefused } = setUp();
  await upkeep.run();
  store.count = undefined;
  await vi.advanceTimersByTimeAsync(3 * UPKEEP_INTERVAL_MS);
  expect([warnings.list(), await isRefused(store)]).toMatchObject([[{ kind: 'store-restored' }], true]);
});

it('an outage proves nothing, and a Kafka that refuses stamps is logged once', async () => {
  const { store, kafka, upkeep, log, isRefused } = setUp();
  kafka.failure = retriableError('down');
  await expect(isRefused(store)).rejects.toThrow('down');
  await upkeep.run();
  expect(log.warn).not.toHaveBeenCalled();

  kafka.failure = new Error('not authorized');
  await vi.advanceTimersByTimeAsync(3 * UPKEEP_INTERVAL_MS);
  expect(await isRefused(store)).toBe(false);
  expect(log.warn.mock.calls).toMatchObject([[{ cause: 'not authorized' }, expect.stringContaining('restore')]]);
});
