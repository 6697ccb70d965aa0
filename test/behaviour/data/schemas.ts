import { activity, InvalidRequestError, query, signal, update, WorkflowNotFoundError, workflow } from 'perdure';
import { expect, test } from 'vitest';
import { z } from 'zod';
import type { Mode } from '../../support/modes.js';
import { eventsOf, launch, outcome, rejection } from '../shorthand.js';

const input = z.object({ items: z.array(z.object({ cents: z.string().regex(/^\d+$/).transform(Number) })) });
const GOOD = { items: [{ cents: '250' }] };
const PARSED = { items: [{ cents: 250 }] };
const BAD = { items: [{ cents: '250' }, { cents: 'free' }] };
const PATH = 'items[1].cents';

const priced = workflow('priced', (_ctx, order) => order, { input });

export function schemas(mode: Mode) {
  test('the workflow gets what the schema makes of the input', async () => {
    await mode.worker({ workflows: [priced] });
    expect(await mode.client.execute(priced, GOOD)).toEqual(PARSED);
  });

  test('a client that has the schema refuses a bad input, and stores nothing', async () => {
    const error = await rejection(mode.client.start(priced, BAD, { id: 'a' }));
    expect(error).toBeInstanceOf(InvalidRequestError);
    expect(error.path).toBe(`input.${PATH}`);
    await expect(mode.client.handle('a').describe()).rejects.toThrow(WorkflowNotFoundError);
  });

  test('a bad input that came by name fails the run with the path, and is not retried', async () => {
    await mode.worker({ workflows: [priced] });
    const handle = await mode.client.start('priced', BAD, { retry: { initialInterval: 1 } });
    await expect(handle.result()).rejects.toThrow(PATH);
    expect((await handle.describe()).attempt).toBe(1);
  });

  test('a bad input fails an activity or a child with the path', async () => {
    const price = activity('price', (_ctx, order) => order, { input });
    const subject = (ctx) =>
      Promise.all(
        [ctx.call(price, BAD), ctx.run(price, BAD), ctx.child(priced, BAD)].map((step) =>
          step.catch(({ message }) => message),
        ),
      );
    const messages = await outcome(mode, subject, { activities: [price], workflows: [priced] });
    expect(messages).toEqual(Array(3).fill(expect.stringContaining(PATH)));
  });

  test('a bad query or update is refused with the path, and a bad signal is passed over', async () => {
    const order = signal('order', { input });
    const handle = await launch(mode, (ctx) => {
      ctx.on(query('quote', { input }), (parsed) => parsed);
      ctx.on(update('amend', { input }), (parsed) => parsed);
      return ctx.receive(order);
    });
    await expect(handle.query('quote', BAD)).rejects.toThrow(PATH);
    await expect(handle.update('amend', BAD)).rejects.toThrow(PATH);
    await expect(handle.signal(order, BAD)).rejects.toThrow(PATH);
    expect([await handle.query('quote', GOOD), await handle.update('amend', GOOD)]).toEqual([PARSED, PARSED]);
    await handle.signal('order', BAD);
    await handle.signal(order, GOOD);
    expect(await handle.result()).toEqual(PARSED);
    expect(await eventsOf(handle, 'updateAccepted')).toHaveLength(1);
  });
}
