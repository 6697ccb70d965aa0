import { expect, test } from 'vitest';
import { z } from 'zod';
import { untilAborted } from '../../test/support/activities.js';
import { ActivityAbortedError, activity } from '../index.js';
import { ActivityEnvironment } from './index.js';

const copyRows = activity('copyRows', ({ info, signal, heartbeat }, rows: number) => {
  const progress = { row: info.heartbeatDetails?.row ?? 0 };
  while (progress.row < rows) {
    signal.throwIfAborted();
    progress.row++;
    heartbeat(progress);
  }
  return new Set([info.attempt]);
});

test('it records each heartbeat as it was, and can resume from given details', async () => {
  const env = new ActivityEnvironment();
  expect(await env.run(copyRows, 4, { attempt: 2, heartbeatDetails: { row: 2 } })).toEqual(new Set([2]));
  expect(env.heartbeats).toEqual([{ row: 3 }, { row: 4 }]);
});

test('it cancels at an exact heartbeat', async () => {
  const env = new ActivityEnvironment({ onHeartbeat: ({ row }) => row === 2 && env.cancel() });
  await expect(env.run(copyRows, 9)).rejects.toThrow(ActivityAbortedError);
  expect(env.heartbeats).toHaveLength(2);
});

test('the two signals abort apart, in running attempts and in later ones', async () => {
  const watch = activity('watch', async (ctx) => {
    await untilAborted(ctx.shutdownSignal);
    return ctx.signal.reason?.kind;
  });
  const env = new ActivityEnvironment();
  const running = env.run(watch);
  env.beginShutdown();
  expect(await running).toBeUndefined();
  env.cancel('timedOut');
  expect(await env.run(watch)).toBe('timedOut');
});

test('attempts share their keys, and completeLater shows', async () => {
  const keys = [];
  const ask = activity('ask', (ctx) => {
    keys.push([ctx.idempotencyKey, ctx.token, ctx.info.workflowId]);
    return ctx.info.attempt === 1 ? 'now' : ctx.completeLater();
  });
  const env = new ActivityEnvironment({ workflowId: 'order-1' });
  expect([await env.run(ask), env.completesLater]).toEqual(['now', false]);
  expect([await env.run(ask, undefined, { attempt: 2 }), env.completesLater]).toEqual([undefined, true]);
  expect(keys[1]).toEqual([keys[0][0], keys[0][1], 'order-1']);
});

test('schemas, payload checks and interceptors apply as on a worker', async () => {
  const strict = activity('strict', (_ctx, text) => (text === 'bad' ? { fn() {} } : text), { input: z.string() });
  const env = new ActivityEnvironment({ interceptors: { activity: async (call, next) => [await next(call)] } });
  expect(await env.run(strict, 'ok')).toEqual(['ok']);
  await expect(env.run(strict, 1)).rejects.toMatchObject({ path: 'input', nonRetryable: true });
  await expect(env.run(strict, 'bad')).rejects.toMatchObject({ path: 'result[0].fn', nonRetryable: true });
  await expect(env.run(activity('declared'))).rejects.toThrow('only declared');
});
