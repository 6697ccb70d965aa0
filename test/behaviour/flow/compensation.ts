import { workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { launch, range, recorder, rejection, untilState } from '../shorthand.js';

export function compensation(mode: Mode) {
  test.each([
    ['fails', (handle) => handle.signal('end', 'badly'), 'FAILED', ['car', 'flight']],
    ['is canceled', (handle) => handle.cancel(), 'CANCELED', ['car', 'flight']],
    ['completes', (handle) => handle.signal('end'), undefined, []],
  ])('when the run %s', async (_how, end, status, undone) => {
    const { record, calls } = recorder();
    const handle = await launch(
      mode,
      async (ctx) => {
        const undo = (what, delay) => ctx.compensate(() => ctx.sleep(delay).then(() => ctx.call(record, what)));
        undo('flight', 0);
        const withdraw = undo('hotel', 0);
        undo('car', 20);
        withdraw();
        ctx.publish('booked');
        if (await ctx.receive('end')) throw new Error('no visa');
      },
      { activities: [record] },
    );
    await untilState(handle, 'booked');
    await end(handle);
    expect(await handle.result().catch((error) => error.status)).toBe(status);
    expect(calls).toEqual(undone);
  });

  test('one that fails neither stops the others nor hides the first failure', async () => {
    const { record, calls } = recorder();
    const handle = await launch(
      mode,
      (ctx) => {
        ctx.compensate(() => ctx.call(record, 'older'));
        ctx.compensate(() =>
          ctx.run('refund', () => Promise.reject(new Error('bank closed')), { retry: { maxAttempts: 1 } }),
        );
        throw new Error('no visa');
      },
      { activities: [record] },
    );
    expect((await rejection(handle.result())).cause.message).toBe('no visa');
    expect(calls).toEqual(['older']);
  });

  test('Shared module state: interleaved runs each undo only their own steps', async () => {
    const { record, calls } = recorder();
    const saga = workflow('saga', async (ctx, number: number) => {
      for (const _ of range(2)) {
        ctx.compensate(() => ctx.call(record, `${ctx.info.workflowId} undoes ${number}`));
        await ctx.sleep(number % 3);
      }
      if (number % 2 === 1) throw new Error('odd');
    });
    await mode.worker({ workflows: [saga], activities: [record] });
    await Promise.allSettled(range(10).map((number) => mode.client.execute(saga, number, { id: String(number) })));
    expect(calls.toSorted()).toEqual([1, 1, 3, 3, 5, 5, 7, 7, 9, 9].map((number) => `${number} undoes ${number}`));
  });
}
