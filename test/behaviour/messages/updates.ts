import {
  ApplicationFailure,
  UpdateFailedError,
  UpdateRejectedError,
  update,
  WorkflowClosedError,
  workflow,
} from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { echo, eventTypes, heldActivity, http, launch, range, rejection, untilState } from '../shorthand.js';

const deposit = update<number, number>('deposit');

const account = workflow('account', async (ctx) => {
  let balance = 0;
  const add = async (amount: number) => {
    const before = balance;
    if ((await ctx.call(echo, amount)) === 13) throw new ApplicationFailure('unlucky', { details: { amount } });
    balance = before + amount;
    return balance;
  };
  const validate = (amount: number) => {
    if (amount <= 0) throw new Error('The amount must be positive.');
  };
  ctx.on(deposit, add, { validate, serial: true });
  await ctx.receive('finish');
  return balance;
});

export function updates(mode: Mode) {
  async function open() {
    await mode.worker({ workflows: [account], activities: [echo] });
    return mode.client.start(account);
  }

  async function balanceAtEnd(handle) {
    await handle.signal('finish');
    return handle.result();
  }

  test('answers each caller, with handlers that take turns', async () => {
    const handle = await open();
    const balances = await Promise.all(range(10).map(() => handle.update(deposit, 1)));
    expect(balances.toSorted((a, b) => a - b)).toEqual(range(11).slice(1));
    expect((await http(mode, `/workflows/${handle.id}/updates/deposit`, { input: 5 })).body).toEqual({ result: 15 });
    expect(await balanceAtEnd(handle)).toBe(15);
  });

  test('a rejection, or a missing handler, writes nothing', async () => {
    const handle = await open();
    const error = await rejection(handle.update(deposit, -1, { requestId: 'u' }));
    expect(error).toBeInstanceOf(UpdateRejectedError);
    expect(error.cause.message).toBe('The amount must be positive.');
    await expect(handle.update('withdraw', 1)).rejects.toThrow(/withdraw.*deposit/);
    expect(await eventTypes(handle)).toEqual(['workflowStarted']);
    expect(await handle.update(deposit, 1, { requestId: 'u' })).toBe(1);
  });

  test('an error in the handler goes to the caller, again on a retry, and the run goes on', async () => {
    const handle = await open();
    for (const _ of range(2)) {
      const error = await rejection(handle.update(deposit, 13, { requestId: 'u' }));
      expect(error).toBeInstanceOf(UpdateFailedError);
      expect(error.cause).toMatchObject({ message: 'unlucky', details: { amount: 13 } });
    }
    expect((await handle.describe()).activities).toHaveLength(1);
    expect(await handle.update(deposit, 2)).toBe(2);
  });

  test('one id applies once: sent together, sent again, or sent after the end', async () => {
    const handle = await open();
    const send = () => handle.update(deposit, 5, { requestId: 'u' });
    expect(await Promise.all(range(4).map(send))).toEqual([5, 5, 5, 5]);
    await handle.update(deposit, 1);
    expect(await send()).toBe(5);
    expect(await balanceAtEnd(handle)).toBe(6);
    expect(await send()).toBe(5);
    await expect(handle.update(deposit, 1)).rejects.toThrow(WorkflowClosedError);
  });

  test('comes after the signals that were acknowledged before it', async () => {
    const handle = await launch(mode, (ctx) => {
      let last: unknown;
      ctx.on('set', (value) => (last = value));
      ctx.on(update('get'), () => last);
      return ctx.receive('never');
    });
    for (const value of range(8)) {
      await handle.signal('set', value);
      expect(await handle.update('get')).toBe(value);
    }
  });

  test('waits for a worker', async () => {
    const handle = await mode.client.start(account);
    const answer = handle.update(deposit, 3);
    await handle.describe();
    await mode.worker({ workflows: [account], activities: [echo] });
    expect(await answer).toBe(3);
  });

  test('outlives the worker that accepted it', async () => {
    const slow = workflow('slow', (ctx) => {
      ctx.on(deposit, async (amount) => {
        ctx.publish('accepted');
        return amount + (await ctx.receive('bonus'));
      });
      return ctx.receive('never');
    });
    const first = await mode.worker({ workflows: [slow] });
    const handle = await mode.client.start(slow);
    const answer = handle.update(deposit, 3);
    await untilState(handle, 'accepted');
    await first.shutdown();
    await mode.worker({ workflows: [slow] });
    await handle.signal('bonus', 4);
    expect(await answer).toBe(7);
  });

  test.each([
    ['returns waits for the handler', (handle, finish) => handle.signal('finish').then(() => finish(1)), 1],
    ['is terminated tells the caller', (handle) => handle.terminate(), 'WORKFLOW_CLOSED'],
    ['is canceled tells the caller', (handle) => handle.cancel(), 'UPDATE_FAILED'],
  ])('a run that %s', async (_what, end, expected) => {
    const { held, untilStarted, finish } = heldActivity();
    const handle = await launch(
      mode,
      (ctx) => {
        ctx.on(deposit, (amount) => ctx.call(held, amount));
        return ctx.receive('finish');
      },
      { activities: [held] },
    );
    const answer = handle.update(deposit, 1).catch(({ code }) => code);
    await untilStarted(1);
    await end(handle, finish);
    expect(await answer).toBe(expected);
  });

  test('an update that no worker has seen is refused when the run closes', async () => {
    const handle = await mode.client.start(account);
    const refused = rejection(handle.update(deposit, 3));
    await handle.describe();
    await handle.terminate();
    expect(await refused).toBeInstanceOf(WorkflowClosedError);
  });
}
