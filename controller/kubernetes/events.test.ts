import { expect, test, vi } from 'vitest';
import { EventRecorder } from './events.js';

test('Events wait for a slow API server a few at a time, and one that fails does not stop the rest', async () => {
  const calls = [];
  const api = { call: (_method, _path, { body }) => new Promise((ok, fail) => calls.push({ body, ok, fail })) };
  const logger = { warn: vi.fn() };
  const events = new EventRecorder({ api, settings: { logger } }, new AbortController().signal);
  const object = { kind: 'Workflow', metadata: { namespace: 'shop', name: 'order', uid: 'u-1' } };
  const reasons = ['A', 'B', 'C', 'D', 'E', 'F'];

  for (const reason of reasons) events.record(object, { type: 'Normal', reason, message: '' });
  expect(calls).toHaveLength(4);
  calls[0].fail(new Error('refused'));
  calls[1].ok();
  await expect.poll(() => calls.map(({ body }) => body.reason)).toEqual(reasons);
  expect(logger.warn.mock.calls).toEqual([['could not record an Event', { key: 'shop/order', error: 'refused' }]]);
});
