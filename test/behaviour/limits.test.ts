import { activity, LimitExceededError, WorkflowNotFoundError } from 'perdure';
import { expect, test } from 'vitest';
import { describeModes } from '../support/modes.js';
import { echo, eventsOf, http, launch, outcome, range, recorder, rejection, untilState, waiter } from './shorthand.js';

const limits = {
  payloadBytes: 20_000,
  pendingSteps: 50,
  historyEvents: 200,
  historyBytes: 150_000,
  unreadSignals: 5,
  attributeKeys: 3,
};

const OVERSIZED = 'x'.repeat(limits.payloadBytes + 1);
const nested = (depth) => range(depth).reduce((inner) => [inner], 0);

async function expectToFailAt(limit, result) {
  const { status, cause } = await rejection(result);
  expect(status).toBe('FAILED');
  expect(cause).toBeInstanceOf(LimitExceededError);
  expect(cause.limit).toBe(limit);
  expect(cause.message).toMatch(new RegExp(`${limit}.*${limits[limit]}`));
}

describeModes(
  'limits',
  (mode) => {
    test.each([
      ['payloadBytes', { input: OVERSIZED }],
      ['payloadDepth', { input: nested(101) }],
      ['nameBytes', { taskQueue: 'é'.repeat(501) }],
      ['attributeKeys', { attributes: { a: 1, b: 2, c: 3, d: 4 } }],
      ['attributeValueBytes', { attributes: { a: 'x'.repeat(2049) } }],
    ])('Oversized input: a start past %s is refused by name, and nothing is stored', async (limit, fields) => {
      const { input, ...options } = fields;
      await expect(mode.client.start(waiter, input, { id: 'a', ...options })).rejects.toMatchObject({ limit });
      const { status, body } = await http(mode, '/workflows', { type: 'waiter', id: 'a', ...fields });
      expect([status, body.details.limit]).toEqual([413, limit]);
      await expect(mode.client.handle('a').describe()).rejects.toThrow(WorkflowNotFoundError);
    });

    test('a value at the limits passes through a run', async () => {
      const subject = (ctx, input) => ctx.call(echo, input);
      expect(await outcome(mode, subject, { input: nested(100), activities: [echo] })).toEqual(nested(100));
      expect(await mode.client.execute('subject', OVERSIZED.slice(3))).toBe(OVERSIZED.slice(3));
    });

    test.each([
      ['result', () => OVERSIZED],
      ['activity input', (ctx) => ctx.call(echo, OVERSIZED)],
      ['activity result', (ctx) => ctx.call('inflate')],
      ['state', (ctx) => ctx.publish(OVERSIZED)],
      ['continuation', (ctx) => ctx.continueAsNew(OVERSIZED)],
    ])('an oversized %s fails the run, naming the limit', async (_what, fn) => {
      const inflate = activity('inflate', () => OVERSIZED);
      await expect(outcome(mode, fn, { activities: [inflate] })).rejects.toThrow(/failed.*payloadBytes/);
    });

    test('Huge fan-out: past the limit the run names it, and none of the work starts', async () => {
      const { record, calls } = recorder();
      const fanOut = (ctx, count) => Promise.all(range(count).map((number) => ctx.call(record, number)));
      await expectToFailAt('pendingSteps', outcome(mode, fanOut, { input: 51, activities: [record] }));
      expect(await mode.client.execute('subject', 50)).toEqual(range(50));
      expect(calls).toHaveLength(50);
    });

    test('only pending steps count, so a concurrency keeps a larger batch within the limit', async () => {
      const batch = (ctx) =>
        ctx.parallel(
          range(90).map((n) => () => ctx.call(echo, n)),
          { concurrency: 50 },
        );
      expect(await outcome(mode, batch, { activities: [echo] })).toEqual(range(90));
    });

    test.each([
      ['historyEvents', (ctx) => Promise.all(range(20).map(() => ctx.sleep(0)))],
      ['historyBytes', (ctx) => ctx.call(echo, 'x'.repeat(15_000))],
    ])('a run that never ends fails at %s, unless it follows shouldContinueAsNew', async (limit, step) => {
      const loop = async (ctx, { left, heeds }) => {
        for (let done = 0; done < left; done++) {
          if (heeds && ctx.info.shouldContinueAsNew) return ctx.continueAsNew({ left: left - done, heeds });
          await step(ctx);
        }
        return 'done';
      };
      await expectToFailAt(limit, outcome(mode, loop, { input: { left: 8, heeds: false }, activities: [echo] }));
      expect(await mode.client.execute('subject', { left: 8, heeds: true })).toBe('done');
    });

    test('a signal past unreadSignals is refused, and accepted once the run has read some', async () => {
      const handle = await launch(mode, async (ctx) => {
        ctx.on('read', async () => ctx.publish(await ctx.receive('item')));
        await ctx.receive('never');
      });
      for (const number of range(5)) await handle.signal('item', number);
      const send = () => handle.signal('item', 5, { requestId: 'sixth' });
      const error = await rejection(send());
      expect(error).toBeInstanceOf(LimitExceededError);
      expect(error.limit).toBe('unreadSignals');
      expect(await eventsOf(handle, 'signalReceived')).toHaveLength(5);
      await handle.update('read');
      await untilState(handle, 0);
      await send();
      expect(await eventsOf(handle, 'signalReceived')).toHaveLength(6);
    });

    test('a workflow that signals a full mailbox is told the limit', async () => {
      const { id } = await mode.client.start(waiter);
      const flood = (ctx) => Promise.all(range(6).map(() => ctx.signal(id, 'item').catch(({ limit }) => limit)));
      expect(await outcome(mode, flood)).toEqual([...Array(5).fill(undefined), 'unreadSignals']);
    });

    test('attributes that add up past the limit fail the run', async () => {
      const tag = async (ctx) => {
        for (const key of 'abcd') ctx.setAttributes({ [key]: await ctx.sleep(0).then(() => 1) });
      };
      await expectToFailAt('attributeKeys', outcome(mode, tag));
    });
  },
  { limits },
);
