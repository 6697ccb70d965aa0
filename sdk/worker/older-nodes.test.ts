import { expect, test } from 'vitest';
import { NODE_CAPABILITIES } from '../protocol/worker.js';
import { readableBy } from './older-nodes.js';

test("only a node that knows of a timer's duration is sent it", () => {
  const decisions = [{ type: 'timerStarted', seq: 1, cause: 0, fireAt: 9, duration: 4 }];
  const answer = { type: 'workflowAnswer', outcome: 'progress', decisions };
  expect(readableBy(NODE_CAPABILITIES, answer)).toBe(answer);
  expect(JSON.stringify(readableBy([], answer).decisions)).toBe(
    '[{"type":"timerStarted","seq":1,"cause":0,"fireAt":9}]',
  );
});
