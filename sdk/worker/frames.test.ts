import { expect, test } from 'vitest';
import { frameOf } from '../frame-writer.js';
import { encodeMessage } from './frames.js';

const ref = { type: 'workflowAnswer', shard: 0, taskId: 't', workflowId: 'w' };
const answerWith = (result) => ({
  ...ref,
  outcome: 'progress',
  decisions: [],
  conclusion: { type: 'complete', result },
});
const sent = (answer, most) => JSON.parse(encodeMessage(answer, { bytes: 1e9, containers: 1e9, ...most }));

test('an answer passes up to the last byte of a frame', () => {
  const answer = answerWith('é'.repeat(300_000));
  const bytes = Buffer.byteLength(frameOf(1, JSON.stringify(answer)));
  expect(sent(answer, { bytes }).outcome).toBe('progress');
  expect(sent(answer, { bytes: bytes - 1 })).toMatchObject({ ...ref, outcome: 'blocked' });
});

test('a large answer is written as a whole frame, with the same JSON', () => {
  const decisions = Array.from({ length: 5 }, (_, seq) => ({ seq, input: ['"é'.repeat(500_000)], local: undefined }));
  const answer = { ...answerWith({ a: [], b: {}, c: null }), decisions, unread: undefined };
  const frame = encodeMessage(answer, undefined);
  expect(Buffer.from(frameOf(1, JSON.stringify(answer))).equals(frame)).toBe(true);
  expect(sent(answer, { bytes: frame.length - 1 }).outcome).toBe('blocked');
});

test('an answer passes up to the last array or object of a frame', () => {
  const answer = answerWith(Array(100_000).fill([]));
  expect(sent(answer, { containers: 100_006 }).outcome).toBe('progress');
  expect(sent(answer, { containers: 100_005 }).failure.message).toMatch(/100006 arrays and objects/);
});
