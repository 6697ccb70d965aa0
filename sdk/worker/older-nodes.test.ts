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

test('an older node is not asked for a restart, nor told the names of unread signals', () => {
  const known = { type: 'workflowAnswer', outcome: 'progress', decisions: [], unread: 1 };
  const conclusion = { type: 'complete', result: 1, unread: [{ name: 'item' }], input: 2, headers: {} };
  const answer = { ...known, conclusion, unreadByName: [['item', 1]], tookRestarted: true };
  expect(readableBy([], answer)).toEqual({ ...known, conclusion: { type: 'complete', result: 1 } });
});

test('only a node that can retry a run is told of its aftermath', () => {
  const answer = { type: 'workflowAnswer', outcome: 'progress', decisions: [] };
  expect(readableBy([], { ...answer, failureIndex: 2, compensated: true })).toEqual(answer);
});
