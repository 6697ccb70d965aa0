import { afterEach, expect, it, vi } from 'vitest';
import { systemClock } from '../common/clock.js';
import { DeadLetters } from './dead-letters.js';

afterEach(() => void vi.useRealTimers());

function setUp() {
  vi.useFakeTimers();
  const topic = { refuses: true, records: [] };
  const log = { warn: vi.fn(), error: vi.fn() };
  function write(record, done) {
    if (topic.refuses) return done(new Error('too large'));
    topic.records.push(record);
    done();
  }
  const letters = new DeadLetters({ write, close: async () => {} }, systemClock, log);
  const stored = vi.fn();
  void letters.setAside({ topic: 'orders' }, { key: null, value: Buffer.from('junk') }, 'Not JSON.').then(stored);
  return { topic, log, letters, stored };
}

it('does not call a letter set aside that the topic refuses, says so once, and stores it whole later', async () => {
  const { topic, log, letters, stored } = setUp();
  await vi.advanceTimersByTimeAsync(60_000);
  expect([stored.mock.calls, log.warn.mock.calls, letters.count]).toEqual([[], [], 0]);
  expect(log.error.mock.calls).toMatchObject([[{ cause: 'too large' }, expect.stringContaining('max.message.bytes')]]);

  topic.refuses = false;
  await vi.advanceTimersByTimeAsync(60_000);
  expect([stored.mock.calls.length, log.warn.mock.calls.length, letters.count]).toEqual([1, 1, 1]);
  expect(topic.records).toEqual([
    { key: null, value: Buffer.from('junk'), headers: { topic: 'orders', reason: 'Not JSON.' } },
  ]);
});

it('leaves no timer when it is closed, and lets nobody pass the record', async () => {
  const { letters, stored } = setUp();
  await vi.advanceTimersByTimeAsync(1);
  await letters.close();
  expect([vi.getTimerCount(), stored.mock.calls]).toEqual([0, []]);
});

it('offers the topic only an excerpt of a record that no broker would take', async () => {
  const { topic, letters } = setUp();
  topic.refuses = false;
  await letters.setAside({ topic: 'orders' }, { key: null, value: Buffer.alloc(101 * 1024 * 1024) }, 'Too large.');
  const huge = topic.records.filter(({ headers }) => headers.reason === 'Too large.');
  expect(huge.map(({ value, headers }) => [value.length, headers.truncated])).toEqual([[16 * 1024, 'true']]);
});
