import { silentLogger, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { range, recorder, untilState } from '../shorthand.js';

export function replay(mode: Mode) {
  /** Runs the workflow on one worker until it publishes, and from there on another. */
  async function acrossWorkers(fn, options = {}) {
    const moved = workflow('moved', fn);
    const first = await mode.worker({ workflows: [moved], ...options });
    const handle = await mode.client.start(moved);
    await expect.poll(async () => (await handle.describe()).state).toBeDefined();
    await first.shutdown();
    await mode.worker({ workflows: [moved], ...options });
    await handle.signal('go');
    const result = await handle.result();
    return { result, run: await handle.describe() };
  }

  test('time, randomness and info are the same on another worker', async () => {
    const { result, run } = await acrossWorkers(async (ctx) => {
      const draw = () => [ctx.now(), new Date(), Date.now(), ctx.random(), Math.random(), ctx.uuid()];
      const before = draw();
      await ctx.sleep(5);
      const drawn = { before, after: draw(), info: { ...ctx.info } };
      ctx.publish(drawn);
      await ctx.receive('go');
      return drawn;
    });
    expect(result).toEqual(run.state);
    for (const [position, value] of result.before.entries()) expect(result.after[position]).not.toEqual(value);
    expect(result.before.slice(0, 3).map(Number)).toEqual([run.startedAt, run.startedAt, run.startedAt]);
    expect(result.info).toMatchObject({
      workflowId: run.id,
      runId: run.runId,
      workflowType: 'moved',
      namespace: mode.namespace,
      taskQueue: 'default',
      attempt: 1,
      startedAt: new Date(run.startedAt),
    });
  });

  test('no two runs draw the same values, and code outside a workflow keeps the real ones', async () => {
    const draw = workflow('draw', async (ctx, left: number) => {
      const values = [ctx.uuid(), Math.random(), await ctx.run('outside', () => Math.random())];
      return left > 0 ? [...values, ...(await ctx.child('draw', left - 1))] : values;
    });
    await mode.worker({ workflows: [draw] });
    const values = await Promise.all(range(4).map(() => mode.client.execute(draw, 1)));
    expect(new Set(values.flat()).size).toBe(24);
  });

  test('recorded steps and log lines are not repeated', async () => {
    const { record, calls } = recorder();
    const lines = [];
    const info = (message, fields) => fields?.workflowId && lines.push([message, fields.runId]);
    const { result, run } = await acrossWorkers(
      async (ctx) => {
        ctx.log.info('before');
        await ctx.call(record, 'call');
        await ctx.run('run', () => calls.push('run'));
        const wasReplaying = ctx.isReplaying;
        ctx.publish('halfway');
        await ctx.receive('go');
        ctx.log.info('after');
        return [wasReplaying, ctx.isReplaying];
      },
      { activities: [record], logger: { ...silentLogger, info } },
    );
    expect(result).toEqual([true, false]);
    expect(calls).toEqual(['call', 'run']);
    expect(lines).toEqual([
      ['before', run.runId],
      ['after', run.runId],
    ]);
  });

  test('more runs than the cache holds all finish, with no step repeated', async () => {
    const { record, calls } = recorder();
    const steps = workflow('steps', async (ctx, id: number) => {
      await ctx.call(record, id * 3);
      await ctx.run('local', () => calls.push(id * 3 + 1));
      ctx.publish('waiting');
      await ctx.receive('go');
      return ctx.call(record, id * 3 + 2);
    });
    await mode.worker({ workflows: [steps], activities: [record], cacheSize: 2 });
    const handles = await Promise.all(range(20).map((id) => mode.client.start(steps, id)));
    await Promise.all(handles.map((handle) => untilState(handle, 'waiting')));
    await Promise.all(handles.map((handle) => handle.signal('go').then(() => handle.result())));
    expect(calls.toSorted((a, b) => a - b)).toEqual(range(60));
  });
}
