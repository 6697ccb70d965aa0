import { InvalidRequestError, signal, WorkflowAlreadyStartedError, WorkflowNotFoundError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { http, launch, rejection, untilEvent } from '../shorthand.js';

const paid = signal<{ shop: string; order: number; amount: number }>('paid');

const invoice = workflow(
  'invoice',
  async (ctx, _input: { shop: string; order: number | string }) => (await ctx.receive(paid)).amount,
  { correlationKeys: ['shop', 'order'] },
);

export function correlation(mode: Mode) {
  test('a signal finds its run by the fields of its payload', async () => {
    await mode.worker({ workflows: [invoice] });
    const one = await mode.client.start(invoice, { shop: 'north', order: 1 });
    const two = await mode.client.start(invoice, { shop: 'north', order: 2 });
    await mode.client.signal(invoice, paid, { order: 2, shop: 'north', amount: 20 });
    await mode.client.signal(invoice, 'paid', { order: 1, shop: 'north', amount: 10 });
    expect([await one.result(), await two.result()]).toEqual([10, 20]);
    expect(await one.describe()).toMatchObject({ id: 'invoice:north:1', attributes: { shop: 'north', order: 1 } });
  });

  test('a second start with the same keys gets a typed error', async () => {
    const { runId } = await mode.client.start(invoice, { shop: 'north', order: 1 });
    const error = await rejection(mode.client.start(invoice, { shop: 'north', order: 1 }));
    expect(error).toBeInstanceOf(WorkflowAlreadyStartedError);
    expect(error).toMatchObject({ workflowId: 'invoice:north:1', runId });
  });

  test('keys that hold the separator stay apart, and HTTP reaches them by the documented id', async () => {
    await mode.worker({ workflows: [invoice] });
    await mode.client.start(invoice, { shop: 'a', order: 'b:50%' });
    const handle = await mode.client.start(invoice, { shop: 'a:b', order: '50%' });
    await http(mode, `/workflows/${encodeURIComponent('invoice:a%3Ab:50%25')}/signals/paid`, { input: { amount: 5 } });
    expect(await handle.result()).toBe(5);
  });

  test('names a missing key, and keys that match no run', async () => {
    for (const call of [
      mode.client.start(invoice, { shop: 'a' }),
      mode.client.signal(invoice, paid, { shop: 'a' }),
    ].map(rejection)) {
      expect(await call).toBeInstanceOf(InvalidRequestError);
      expect((await call).message).toContain('"order"');
    }
    const stray = mode.client.signal(invoice, paid, { shop: 'a', order: 9, amount: 1 });
    await expect(stray).rejects.toThrow(WorkflowNotFoundError);
  });

  test('signal-with-start and children derive the same id', async () => {
    const keys = { shop: 'south', order: 3 };
    const parent = await launch(mode, (ctx) => ctx.child(invoice, keys), { workflows: [invoice] });
    await untilEvent(parent, 'childStarted');
    const found = await mode.client.signalWithStart(invoice, keys, paid, { ...keys, amount: 30 });
    expect(found).toMatchObject({ id: 'invoice:south:3', started: false });
    expect(await parent.result()).toBe(30);
  });
}
