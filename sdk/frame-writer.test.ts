import { setImmediate as nextTurn } from 'node:timers/promises';
import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { FrameWriter, LAZY_DELAY_MS } from './frame-writer.js';

beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => vi.useRealTimers());

function writerOf(frameCharacters = 100) {
  const frames = [];
  const write = (frame) => frames.push(JSON.parse(frame));
  const sent = () => frames.map(({ messages }) => messages);
  return { writer: new FrameWriter({ version: 7, frameCharacters, write }), frames, sent };
}

test('the messages of one turn share a frame', async () => {
  const { writer, frames } = writerOf();
  writer.send('1');
  await Promise.resolve();
  writer.send('2');
  await nextTurn();
  expect(frames).toEqual([{ v: 7, messages: [1, 2] }]);
});

test('a full frame leaves at once, and a large message has one to itself', () => {
  const { writer, sent } = writerOf(5);
  for (const json of ['11', '22', '3', '44444', '5']) writer.send(json);
  expect(sent()).toEqual([[11, 22], [3], [44444]]);
});

test('a lazy message leaves with the next frame, in order, and leaves no timer', async () => {
  const { writer, sent } = writerOf();
  writer.sendLazily('1');
  await nextTurn();
  expect(sent()).toEqual([]);
  writer.send('2');
  writer.sendLazily('3');
  await nextTurn();
  expect(sent()).toEqual([[1, 2, 3]]);
  expect(vi.getTimerCount()).toBe(0);
});

test('a lazy message leaves alone after its delay, which later ones do not extend', () => {
  const { writer, sent } = writerOf();
  writer.sendLazily('1');
  vi.advanceTimersByTime(LAZY_DELAY_MS - 1);
  writer.sendLazily('2');
  expect(sent()).toEqual([]);
  vi.advanceTimersByTime(1);
  expect(sent()).toEqual([[1, 2]]);
});
