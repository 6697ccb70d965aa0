import { expect, test } from 'vitest';
import { PUBLISHER } from '../../contracts/inbox.js';
import { fullLaneOf } from './full-lane.js';

const complete = { conclusion: { type: 'complete' } };
const rollOver = { conclusion: { type: 'continueAsNew' } };
const deciding = (decision) => ({ decisions: [decision] });

test.each([
  ['a child', {}, deciding({ type: 'childRequested', workflowId: 'far' }), 1],
  ['a cancellation', {}, deciding({ type: 'cancelSent', workflowId: 'far' }), 1],
  ['a signal to another lane', {}, deciding({ type: 'signalSent', workflowId: 'near' }), undefined],
  ['a message for Kafka', {}, deciding({ type: 'messageEmitted', topic: 'allowed' }), PUBLISHER],
  ['a message for subscribers', {}, deciding({ type: 'messageEmitted', topic: 'private' }), undefined],
  ["a child's end", { parent: { workflowId: 'far' } }, complete, 1],
  ["a child's continue-as-new", { parent: { workflowId: 'far' } }, rollOver, undefined],
  ["a scheduled run's end", { schedule: { id: 'far' } }, complete, 1],
  ['a result for Kafka', { replyTo: { topic: 'allowed' } }, complete, PUBLISHER],
  ['a lifecycle event', { namespace: 'audited' }, rollOver, PUBLISHER],
  ['an end that no one hears of', {}, complete, undefined],
])('finds the full lane, if any, of %s', (_what, run, answer, lane) => {
  const outbox = {
    isOverLimit: true,
    isFull: (shard) => shard !== 0,
    receiverOf: ({ id }) => (id === 'far' ? 1 : 0),
    publishes: (namespace, kind, topic) => (kind === 'lifecycle' ? namespace === 'audited' : topic === 'allowed'),
  };
  expect(fullLaneOf(outbox, run, { decisions: [], ...answer })).toBe(lane);
});
