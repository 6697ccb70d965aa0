import { ApplicationFailure } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { launch, rejection, statusOf } from '../shorthand.js';

const alwaysFail = (ctx) => Promise.reject(new Error(`attempt ${ctx.info.attempt}`));

export function retries(mode: Mode) {
  test('tries again as a new run, with the same input and growing waits', async () => {
    const handle = await launch(mode, (ctx, input) => (ctx.info.attempt < 3 ? alwaysFail(ctx) : input), {
      input: 'same',
      start: { retry: { initialInterval: 20, backoff: 3 } },
    });
    expect(await handle.result()).toBe('same');
    const last = await handle.describe();
    const first = await mode.client.handle(handle.id, { runId: handle.runId }).describe();
    expect(last).toMatchObject({ attempt: 3, firstRunId: handle.runId, previousRunId: first.nextRunId });
    expect(first).toMatchObject({ status: 'FAILED', failure: { message: 'attempt 1' } });
    expect(last.closedAt - first.closedAt).toBeGreaterThanOrEqual(80);
  });

  test('gives the last failure when the attempts run out', async () => {
    const handle = await launch(mode, alwaysFail, { start: { retry: { initialInterval: 1, maxAttempts: 3 } } });
    expect((await rejection(handle.result())).cause.message).toBe('attempt 3');
    expect((await rejection(handle.result({ followRuns: false }))).cause.message).toBe('attempt 1');
  });

  test.each([
    ['the policy names', { name: 'Fraud' }],
    ['says so itself', { nonRetryable: true }],
  ])('does not retry an error that %s', async (_how, options) => {
    const handle = await launch(mode, () => Promise.reject(new ApplicationFailure('stop', options)), {
      start: { retry: { initialInterval: 1, maxAttempts: 2, nonRetryable: ['Fraud'] } },
    });
    expect(await rejection(handle.result())).toMatchObject({ runId: handle.runId, status: 'FAILED' });
  });

  test('retries a run that passed its run timeout', async () => {
    const handle = await launch(mode, (ctx) => ctx.receive('never'), {
      start: { runTimeout: 20, retry: { initialInterval: 1, maxAttempts: 3 } },
    });
    expect((await rejection(handle.result())).status).toBe('TIMED_OUT');
    expect((await handle.describe()).attempt).toBe(3);
  });

  test('shows the next attempt and its reason, and a cancel ends the wait', async () => {
    const handle = await launch(mode, alwaysFail, { start: { retry: { initialInterval: '1h', maxInterval: '1h' } } });
    await expect.poll(async () => (await handle.describe()).attempt).toBe(2);
    expect((await handle.describe()).waiting[0].message).toContain('attempt 1');
    await handle.cancel();
    expect((await rejection(handle.result())).status).toBe('CANCELED');
  });

  test('does not retry a terminated run', async () => {
    const handle = await launch(mode, (ctx) => ctx.receive('never'), { start: { retry: { initialInterval: 1 } } });
    await handle.terminate();
    expect(await statusOf(handle)).toBe('TERMINATED');
  });

  test('hands the next attempt the signals that the failed one never read', async () => {
    const handle = await launch(
      mode,
      (ctx) => (ctx.info.attempt === 1 ? ctx.receive('fail').then(() => alwaysFail(ctx)) : ctx.receive('approve')),
      { start: { retry: { initialInterval: 1 } } },
    );
    await handle.signal('approve', 'yes');
    await handle.signal('fail');
    expect(await handle.result({ timeout: '10s' })).toBe('yes');
  });
}
