import { aesGcmCodec, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { range, recorder, rejection, statusOf } from '../shorthand.js';

const restart = { unreadSignals: 'restart' } as const;

export function restarts(mode: Mode) {
  const runsOf = async (id: string) => {
    const runs = [await mode.client.handle(id).describe()];
    for (let runId = runs[0].previousRunId; runId; runId = runs[0].previousRunId) {
      runs.unshift(await mode.client.handle(id, { runId }).describe());
    }
    return runs;
  };

  test('a loop that ends when it is idle reads every signal, once and in order', async () => {
    const { record, calls } = recorder();
    const drain = workflow(
      'drain',
      async (ctx) => {
        const items = [];
        for (let item = await ctx.receive('item'); item; item = await ctx.receive('item', { timeout: 1 })) {
          items.push(item.number);
        }
        await ctx.call(record, items);
      },
      restart,
    );
    await mode.worker({ workflows: [drain], activities: [record] });
    for (const number of range(100)) {
      await mode.client.signalWithStart(drain, undefined, 'item', { number }, { id: 'queue' });
    }
    await expect.poll(() => calls.flat()).toEqual(range(100));
  });

  test('the new run has the same input, and the caller and the parent get the first result', async () => {
    const codec = aesGcmCodec({ keys: { one: new Uint8Array(32) } });
    const once = workflow(
      'once',
      async (ctx, input) => {
        if (ctx.info.parent) await ctx.receive('go');
        return [input, await ctx.receive('item')];
      },
      restart,
    );
    const parent = workflow('parent', async (ctx) => {
      const child = await ctx.start(once, 'secret', { id: 'kid' });
      for (const item of ['a', 'b', 'c']) await child.signal('item', item);
      await child.signal('go');
      return child.result();
    });
    await mode.worker({ workflows: [parent, once], codec });
    const client = mode.newClient({ codec });
    expect(await client.execute(parent)).toEqual(['secret', 'a']);
    await expect.poll(async () => (await client.handle('kid').describe()).result).toEqual(['secret', 'c']);
    const runs = await runsOf('kid');
    expect(runs.map(({ restartedAs }) => restartedAs)).toEqual([runs[1].runId, runs[2].runId, undefined]);
    expect(await client.handle('kid', { runId: runs[0].runId }).result()).toEqual(['secret', 'a']);
    expect(JSON.stringify(await mode.client.handle('kid').history())).not.toContain('secret');
  });

  test('a restarted run that takes none of its signals leaves them unread, also after a retry', async () => {
    const deaf = workflow(
      'deaf',
      async (ctx) => {
        await ctx.sleep(1);
        if (ctx.info.attempt === 1) throw new Error('as planned');
      },
      { ...restart, retry: { initialInterval: 1 } },
    );
    await mode.worker({ workflows: [deaf] });
    const handle = await mode.client.signalWithStart(deaf, undefined, 'misspelt', 1, { id: 'deaf' });
    await expect.poll(async () => (await handle.describe()).unreadSignals).toBe(1);
    expect((await runsOf('deaf')).map(({ status }) => status)).toEqual(['FAILED', 'COMPLETED', 'FAILED', 'COMPLETED']);
  });

  test('a run that fails is not restarted', async () => {
    const broken = workflow('broken', (ctx) => ctx.sleep(1).then(() => Promise.reject(new Error('no'))), restart);
    await mode.worker({ workflows: [broken] });
    const handle = await mode.client.signalWithStart(broken, undefined, 'item', 1, { id: 'broken' });
    await rejection(handle.result());
    expect([await statusOf(handle), (await handle.describe()).unreadSignals]).toEqual(['FAILED', 1]);
  });
}
