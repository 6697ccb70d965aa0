import { describe, expect, it, vi } from 'vitest';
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
