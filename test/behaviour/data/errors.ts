import { ActivityFailure, ApplicationFailure, activity, isFailure } from 'perdure';
import { expect, test } from 'vitest';
import type { Mode } from '../../support/modes.js';
import { eventsOf, launch, outcome, rejection } from '../shorthand.js';

class CardDeclined extends ApplicationFailure<{ retryOn: Date }> {}

const messagesOf = (error) => (error ? [error.message, ...messagesOf(error.cause)] : []);

export function errors(mode: Mode) {
  test('Error cause: a three-deep chain reaches the workflow, the history and the client', async () => {
    function saveOrder() {
      const socket = Object.assign(new Error('socket closed'), { code: 'ECONNRESET' });
      throw new Error('save failed', { cause: new Error('query failed', { cause: socket }) });
    }
    const save = activity('save', saveOrder, { retry: { maxAttempts: 1 } });
    const subject = (ctx) =>
      ctx.call(save).catch((error) => {
        ctx.publish(messagesOf(error.cause));
        throw error;
      });
    const handle = await launch(mode, subject, { activities: [save] });
    const { cause } = await rejection(handle.result());
    const chain = ['save failed', 'query failed', 'socket closed'];
    expect(cause).toBeInstanceOf(ActivityFailure);
    expect(messagesOf(cause.cause)).toEqual(chain);
    expect(cause.cause.cause.cause.code).toBe('ECONNRESET');
    expect(cause.cause.stack).toContain('saveOrder');
    expect((await handle.describe()).state).toEqual(chain);
    expect(messagesOf((await eventsOf(handle, 'activityFailed'))[0].failure)).toEqual(chain);
  });

  test('a typed check tells which error a step threw, with its details', async () => {
    const details = { retryOn: new Date(5) };
    const decline = () => Promise.reject(new CardDeclined('declined', { details }));
    const result = await outcome(mode, (ctx) =>
      ctx
        .run('charge', decline, { retry: { nonRetryable: [CardDeclined] } })
        .catch(({ cause }) => [isFailure(cause, CardDeclined), isFailure(cause, RangeError), cause.details]),
    );
    expect(result).toEqual([true, false, details]);
  });

  test.each([
    ['text', 'just text', 'just text'],
    ['an object', { reason: 'odd' }, 'odd'],
    ['undefined', undefined, 'undefined'],
    ['an error of three megabytes', new Error('long '.repeat(600_000)), 'long long'],
  ])('throwing %s fails the run with a message', async (_what, thrown, message) => {
    const error = await rejection(outcome(mode, () => Promise.reject(thrown)));
    expect(error.status).toBe('FAILED');
    expect(error.cause.message).toContain(message);
  });
}
