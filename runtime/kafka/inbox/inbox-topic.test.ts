import { describe, expect, it, vi } from 'vitest';
import { connectToFakeKafka } from '../../../test/support/fake-kafka.js';
import { KafkaAdmin } from '../admin.js';
import { InboxTopic } from './inbox-topic.js';

const BASE = 1000;
const state = { base: BASE, partitions: [{ start: 10, low: 10, high: 20 }] };

function resume(shardOffset, { low = 10, acceptLoss = false } = {}) {
  const log = { warn: vi.fn(), error: vi.fn() };
  const topic = new InboxTopic({ spec: { topic: 'inbox' }, acceptLoss, log });
  const { next } = topic.resumePoint({ ...state, partitions: [{ ...state.partitions[0], low }] }, 0, shardOffset);
  return { next, complaints: log.warn.mock.calls.length + log.error.mock.calls.length };
}

describe('a shard reads on', () => {
  it.each([10, 15, 20])('from its offset %i, when the partition has it', (offset) => {
    expect(resume(BASE + offset)).toEqual({ next: offset, complaints: 0 });
  });

  it.each([undefined, BASE - 1])('from where the topic was adopted, when its offset is %s', (offset) => {
    expect(resume(offset)).toEqual({ next: 10, complaints: 0 });
  });

  it('from the end, and complains, when Kafka has lost what it had read', () => {
    expect(resume(BASE + 21)).toEqual({ next: 20, complaints: 1 });
  });

  it.each([undefined, BASE + 10])('past expired records only when allowed, from offset %s', (offset) => {
    expect(() => resume(offset, { low: 12 })).toThrow('Records 10 to 11 of topic inbox, partition 0, expired');
    expect(resume(offset, { low: 12, acceptLoss: true })).toEqual({ next: 12, complaints: 1 });
  });
});

it('lets a node start while a partition other than the marked one has no leader', async () => {
  const { kafka, client, clock, log } = await connectToFakeKafka();
  const [marked, other] = kafka.createTopic('inbox', [0], [1]);
  marked.high = 1;
  other.leader = -1;
  const catalog = {
    get: async () => JSON.stringify({ generation: 0, markedAt: 0, firstAfterMark: 1, starts: [0, 0] }),
  };
  const admin = Object.assign(new KafkaAdmin(client, clock), { topicConfig: async () => new Map() });
  const stamps = { aheadOfStore: async () => undefined };
  const topic = new InboxTopic({ spec: { topic: 'inbox', partitions: 2 }, admin, catalog, stamps, log });
  await expect(topic.prepare()).resolves.toBeUndefined();
});

it('lets a shard read on while the marked partition has no leader, and names the cause for that one', async () => {
  const { kafka, client, clock, log } = await connectToFakeKafka();
  const [marked] = kafka.createTopic('inbox', [0], [1]);
  marked.high = 1;
  const catalog = {
    get: async () => JSON.stringify({ generation: 0, markedAt: 0, firstAfterMark: 1, starts: [0, 0] }),
  };
  const admin = new KafkaAdmin(client, clock);
  const topic = new InboxTopic({ spec: { topic: 'inbox', partitions: 2 }, admin, catalog, log });
  await topic.inspect();
  marked.leader = -1;
  const state = await topic.inspect();
  expect(topic.resumePoint(state, 1, 0)).toMatchObject({ next: 0 });
  expect(() => topic.resumePoint(state, 0, 0)).toThrow('partition 0 has no leader');
  Object.assign(marked, { leader: 0, high: 0 });
  await expect(topic.inspect()).rejects.toThrow('was deleted and created again');
});
