import { QueryFailedError, query, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, http, launch, range, rejection } from '../shorthand.js';

const total = query<number | undefined, number>('total');

const tally = workflow('tally', async (ctx) => {
  let sum = 0;
  ctx.on(total, (factor = 1) => sum * factor);
  ctx.on('add', (amount: number) => {
    sum += amount;
  });
  if ((await ctx.receive('finish')) === 'badly') throw new Error('badly');
});

export function queries(mode: Mode) {
  test('sees every acknowledged signal, from the start on, and writes nothing', async () => {
    await mode.worker({ workflows: [tally] });
    const handle = await mode.client.start(tally);
    for (const sum of range(10)) {
      expect(await handle.query(total)).toBe(sum);
      await handle.signal('add', 1);
    }
    expect(await Promise.all(range(5).map((factor) => handle.query(total, factor)))).toEqual([0, 10, 20, 30, 40]);
    expect((await http(mode, `/workflows/${handle.id}/queries/total`, { input: 2 })).body).toEqual({ result: 20 });
    expect(await handle.history()).toHaveLength(11);
  });

  test.each([
    ['completed', (handle) => handle.signal('finish')],
    ['failed', (handle) => handle.signal('finish', 'badly')],
    ['canceled', (handle) => handle.cancel()],
    ['terminated', (handle) => handle.terminate()],
  ])('asks a %s run, on a worker that never ran it', async (_status, close) => {
    const first = await mode.worker({ workflows: [tally] });
    const handle = await mode.client.start(tally);
    await handle.signal('add', 4);
    await handle.query(total);
    await close(handle);
    await Promise.allSettled([handle.result()]);
    await first.shutdown();
    await mode.worker({ workflows: [tally] });
    expect(await handle.query(total)).toBe(4);
  });

  test('names a missing handler, and what was meant', async () => {
    await mode.worker({ workflows: [tally] });
    const error = await rejection((await mode.client.start(tally)).query('totl'));
    expect(error).toBeInstanceOf(QueryFailedError);
    expect(error.message).toMatch(/totl.*total/);
  });

  test.each([
    ['has a bug', () => undefined.length, /length/],
    ['takes a step', (ctx) => ctx.call(echo, 1), /ctx\.call/],
    ['publishes', (ctx) => ctx.publish('sneaky'), /ctx\.publish/],
    ['never answers', () => new Promise(() => {}), /at once/],
  ])('a handler that %s fails the query and leaves the run alone', async (_fault, handler, message) => {
    const handle = await launch(mode, (ctx) => {
      ctx.on(total, () => handler(ctx));
      return ctx.receive('finish');
    });
    const error = await rejection(handle.query(total));
    expect(error).toBeInstanceOf(QueryFailedError);
    expect(error.message).toMatch(message);
    await handle.signal('finish', 'fine');
    expect(await handle.result()).toBe('fine');
    expect(await handle.history()).toHaveLength(3);
  });

  test('says that no worker is there to answer', async () => {
    const handle = await mode.client.start(tally, undefined, { taskQueue: 'deserted' });
    expect(await rejection(handle.query(total))).toMatchObject({
      code: 'NO_WORKER',
      message: expect.stringContaining('deserted'),
    });
  });
}
