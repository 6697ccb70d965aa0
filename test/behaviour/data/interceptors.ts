import { update, WorkflowNotFoundError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, outcome, waiter } from '../shorthand.js';

const mirror = workflow('mirror', (_ctx, value: unknown) => value);

export function interceptors(mode: Mode) {
  test('client interceptors nest, the first outermost, and may change input and result', async () => {
    const layer = (mark) => ({
      client: async (call, next) => `${await next({ ...call, input: call.input + mark })}${mark}`,
    });
    await mode.worker({ workflows: [mirror] });
    expect(await mode.newClient({ interceptors: [layer('a'), layer('b')] }).execute(mirror, '>')).toBe('>abba');
  });

  test('a client interceptor sees each call, and one that throws sends nothing', async () => {
    const seen = [];
    const guard = (call, next) => {
      seen.push([call.operation, call.workflowId, call.name]);
      return call.workflowId === 'forbidden' ? Promise.reject(new Error('not allowed')) : next(call);
    };
    const client = mode.newClient({ interceptors: { client: guard } });
    const handle = await client.start(waiter, undefined, { id: 'a' });
    await handle.signal('hello');
    await handle.terminate();
    await expect(client.start(waiter, undefined, { id: 'forbidden' })).rejects.toThrow('not allowed');
    expect(seen).toEqual([
      ['start', 'a', 'waiter'],
      ['signal', 'a', 'hello'],
      ['terminate', 'a', undefined],
      ['start', 'forbidden', 'waiter'],
    ]);
    await expect(mode.client.handle('forbidden').describe()).rejects.toThrow(WorkflowNotFoundError);
  });

  test('a header travels from the client to handlers, activities, children and the next run', async () => {
    const seen = new Set();
    const tenants = new WeakMap();
    const note = (kind, { name, headers }) => seen.add(`${kind} ${name} ${headers.tenant}`);
    const interceptors = {
      client: (call, next) => next({ ...call, headers: { tenant: 'acme' } }),
      workflow(call, next) {
        note(call.kind, { ...call, name: `${call.name}(${call.input})` });
        if (call.kind === 'workflow') tenants.set(call.ctx, call.headers.tenant);
        return next(call);
      },
      step: (call, next) => next({ ...call, headers: { tenant: tenants.get(call.ctx) } }),
      activity: (call, next) => note('activity', call) && next(call),
    };
    const job = workflow('job', async (ctx, run: number) => {
      if (run === 2) return ctx.child(mirror, await ctx.call(echo, 'x'));
      await new Promise((resolve) => {
        ctx.on(update('check'), () => {});
        ctx.on('roll', resolve);
      });
      return ctx.continueAsNew(2);
    });
    await mode.worker({ workflows: [job, mirror], activities: [echo], interceptors });
    const handle = await mode.newClient({ interceptors }).start(job, 1);
    await handle.update('check', 'u');
    await handle.signal('roll', 's');
    expect(await handle.result()).toBe('x');
    const calls = [
      'workflow job(1)',
      'update check(u)',
      'signal roll(s)',
      'workflow job(2)',
      'activity echo',
      'workflow mirror(x)',
    ];
    expect([...seen]).toEqual(calls.map((call) => `${call} acme`));
  });

  test('a workflow interceptor may take durable steps of its own', async () => {
    const audit = {
      workflow: async (call, next) => [
        await call.ctx.call(echo, 'before'),
        await next(call),
        await call.ctx.call(echo, 'after'),
      ],
    };
    const result = await outcome(mode, (ctx) => ctx.sleep(1).then(() => 'body'), {
      activities: [echo],
      interceptors: audit,
    });
    expect(result).toEqual(['before', 'body', 'after']);
  });
}
