import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { HeartbeatThrottle } from './heartbeats.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function throttle(heartbeatTimeout?: number) {
  const sent = [];
  return {
    sent,
    beats: new HeartbeatThrottle({ timeout: 300_000, heartbeatTimeout }, (details) => sent.push(details)),
  };
}

test('the first beat leaves at once, and then the latest of each interval', () => {
  const { sent, beats } = throttle(3000);
  for (let row = 1; row <= 100; row++) beats.beat(row);
  expect(sent).toEqual([1]);
  vi.advanceTimersByTime(1000);
  expect(sent).toEqual([1, 100]);
  vi.advanceTimersByTime(1000);
  expect(vi.getTimerCount()).toBe(0);
  beats.beat(101);
  expect(sent).toEqual([1, 100, 101]);
});

test('a beat without details neither repeats nor drops the last ones', () => {
  const { sent, beats } = throttle(3000);
  for (const details of ['a', 'b', undefined]) beats.beat(details);
  vi.advanceTimersByTime(1000);
  beats.beat(undefined);
  vi.advanceTimersByTime(1000);
  expect(sent).toEqual(['a', 'b', undefined]);
  expect(beats.details).toBe('b');
});

test('a beat that has no details and no timeout to serve is not sent', () => {
  const { sent, beats } = throttle();
  beats.beat(undefined);
  expect([sent, vi.getTimerCount()]).toEqual([[], 0]);
});

test('repeat sends the last details without waiting, and stop leaves no timer', () => {
  const { sent, beats } = throttle();
  beats.beat('a');
  beats.repeat();
  beats.stop();
  expect([sent, vi.getTimerCount()]).toEqual([['a', 'a'], 0]);
});
