import { describe, expect, it, onTestFinished } from 'vitest';
import { createApi } from '../../runtime/gateway/api.js';
import { activity, Worker, workflow } from '../../sdk/index.js';
import { silentLogger } from '../../sdk/logger.js';
import { openGateway, WORKFLOWS } from './harness.js';

const target = { namespace: 'default', id: 'a' };

describe('the API', () => {
  it("rejects a wait with its signal's reason", async () => {
    const api = createApi((await openGateway()).runtime);
    await api.call('start', { ...target, type: 't' });
    const caller = new AbortController();
    const waiting = api.call('result', target, caller.signal);
    const reason = new Error('enough');
    caller.abort(reason);
    await expect(waiting).rejects.toBe(reason);
    await expect(api.call('terminate', target, caller.signal)).rejects.toBe(reason);
    expect(await api.call('describe', target)).toMatchObject({ status: 'RUNNING' });
  });

  it('heartbeats, fails and completes an activity by its token', async () => {
    const { gateway, post, get } = await openGateway();
    const tokens = [];
    const later = activity('later', (ctx) => {
      tokens.push(ctx.token);
      return ctx.completeLater();
    });
    const waits = workflow('waits', (ctx) => ctx.call(later));
    const worker = new Worker({ url: gateway.url, workflows: [waits], activities: [later], logger: silentLogger });
    const running = worker.run({ shutdownSignals: [] });
    onTestFinished(() => Promise.all([worker.shutdown(), running]));
    const byToken = async (verb, fields) =>
      (await post(`/v1/namespaces/default/activities/${verb}`, { token: tokens.at(-1), ...fields })).body;

    await post(WORKFLOWS, { id: 'a', type: 'waits' });
    await expect.poll(() => tokens.length).toBe(1);
    expect(await byToken('heartbeat', { details: 1 })).toEqual({ canceled: false });
    expect(await byToken('fail', { failure: { name: 'Busy', message: 'again', retryAfter: '1ms' } })).toEqual({});
    await expect.poll(() => tokens.length).toBe(2);
    expect(await byToken('complete', { result: 'signed' })).toEqual({});
    expect((await get(`${WORKFLOWS}/a/result`)).body).toMatchObject({ status: 'COMPLETED', result: 'signed' });
  });
});
