import { randomBytes } from 'node:crypto';
import { expect, test } from 'vitest';
import * as perdure from '../../sdk/client/index.js';
import { describeModes } from '../support/modes.js';

const { ApplicationFailure, activity, findCause, query, update, workflow } = perdure;

class CardDeclined extends ApplicationFailure {}

describeModes('a client with a worker', (mode) => {
  test('gets a chain of causes through a codec, which hides it from everyone else', async () => {
    const codec = perdure.aesGcmCodec({ keys: { a: randomBytes(32) } });
    const charge = activity('charge', () => {
      const cause = new Error('secret wrapper', { cause: new TypeError('secret root') });
      throw new CardDeclined('secret', { details: { at: new Date(5) }, nonRetryable: true, cause });
    });
    const order = workflow('order', (ctx) => ctx.call(charge));
    await mode.worker({ workflows: [order], activities: [charge], codec });

    const error = await mode
      .newClient({ codec })
      .execute(order, undefined, { id: 'w' })
      .catch((reason) => reason);
    expect(error).toBeInstanceOf(perdure.WorkflowFailure);
    expect(error.message).toBe('Workflow "w" failed: Activity "charge" failed: secret');
    expect(error.cause).toMatchObject({ name: 'ActivityFailure', activity: 'charge', attempt: 1 });
    expect(findCause(error, CardDeclined).details).toEqual({ at: new Date(5) });
    expect(findCause(error, TypeError).message).toBe('secret root');

    const outsider = mode.client.handle('w');
    expect(JSON.stringify([await outsider.history(), await outsider.describe()])).not.toContain('secret');
    expect(findCause(await outsider.result().catch((reason) => reason), CardDeclined).message).toBe('(encoded)');
  });

  test("gets what a handler answers or throws, in the handler's own words", async () => {
    const codec = perdure.aesGcmCodec({ keys: { a: randomBytes(32) } });
    const [total, add] = [query('total'), update('add')];
    const refuse = (message) => {
      throw new CardDeclined(message);
    };
    const counter = workflow('counter', async (ctx) => {
      ctx.on(total, (broken) => (broken ? refuse('no total') : 1n));
      ctx.on(add, (amount) => (amount > 0 ? new Set([amount]) : refuse('not zero')), {
        validate: (amount) => void (amount < 0 && refuse('not below zero')),
      });
      await ctx.condition(() => false);
    });
    await mode.worker({ workflows: [counter], codec });
    const handle = await mode.newClient({ codec }).start(counter);
    const failed = (name, text) => ({
      name,
      message: expect.stringContaining(text),
      cause: { name: 'CardDeclined', message: text },
    });

    expect(await handle.query(total)).toBe(1n);
    expect(await handle.update(add, 2)).toEqual(new Set([2]));
    await expect(handle.query(total, true)).rejects.toMatchObject(failed('QueryFailedError', 'no total'));
    await expect(handle.update(add, -1)).rejects.toMatchObject(failed('UpdateRejectedError', 'not below zero'));
    await expect(handle.update(add, 0)).rejects.toMatchObject(failed('UpdateFailedError', 'not zero'));
  });

  test('finishes an activity by its token', async () => {
    const tokens = [];
    const ask = activity('ask', (ctx) => {
      tokens.push(ctx.token);
      return ctx.completeLater();
    });
    const order = workflow('order', (ctx) => ctx.call(ask, undefined, { retry: { initialInterval: 1 } }));
    await mode.worker({ workflows: [order], activities: [ask] });
    const { activities } = mode.client;
    const handle = await mode.client.start(order);

    await expect.poll(() => tokens.length).toBe(1);
    expect(await activities.heartbeat(tokens[0], 'half')).toEqual({ canceled: false });
    await activities.fail(tokens[0], new Error('try again'));
    await expect.poll(() => tokens.length).toBe(2);
    await activities.complete(tokens[1], new Date(5));
    expect(await handle.result()).toEqual(new Date(5));
    await expect(activities.complete(tokens[1])).rejects.toBeInstanceOf(perdure.ActivityNotFoundError);
  });

  test('follows a continue-as-new unless told not to', async () => {
    const loop = workflow('loop', (ctx, left) => (left > 0 ? ctx.continueAsNew(left - 1) : 'done'));
    await mode.worker({ workflows: [loop] });
    const handle = await mode.client.start(loop, 2);
    expect(await handle.result()).toBe('done');
    await expect(handle.result({ followRuns: false })).rejects.toMatchObject({
      status: 'CONTINUED_AS_NEW',
      cause: { name: 'ContinuedAsNewFailure', nextRunId: expect.stringMatching(/./) },
    });
  });
});
