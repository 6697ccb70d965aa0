import { describe, expect, test, vi } from 'vitest';
import * as errors from './index.js';

const { ActivityFailure, ApplicationFailure, CanceledFailure, findCause, fromFailure, isFailure, toFailure } = errors;

const stored = (error) => fromFailure(JSON.parse(JSON.stringify(toFailure(error))));
const chainLength = (failure) => (failure ? 1 + chainLength(failure.cause) : 0);

class CardDeclined extends ApplicationFailure {}
class OutOfStock extends Error {}

describe('instanceof', () => {
  test('knows the errors of another copy of the package', async () => {
    vi.resetModules();
    const other = await import('./index.js');
    const error = new other.WorkflowNotFoundError('gone');
    expect(other.WorkflowNotFoundError).not.toBe(errors.WorkflowNotFoundError);
    expect(error instanceof errors.WorkflowNotFoundError).toBe(true);
    expect(error instanceof errors.RequestError).toBe(true);
    expect(error instanceof errors.PerdureError).toBe(true);
    expect(error instanceof errors.WorkflowClosedError).toBe(false);
  });

  test("keeps a user's subclass apart from its parent", () => {
    expect(new CardDeclined('no')).toMatchObject({ name: 'CardDeclined' });
    expect(new CardDeclined('no') instanceof ApplicationFailure).toBe(true);
    expect(new ApplicationFailure('no') instanceof CardDeclined).toBe(false);
    expect([null, 'text', new Error('no')].some((value) => value instanceof errors.PerdureError)).toBe(false);
  });
});

describe('a stored error', () => {
  test('keeps a chain of causes, and is never a real TypeError', () => {
    const root = Object.assign(new TypeError('bad row'), { code: 23505, details: { table: 'orders' } });
    const revived = stored(new OutOfStock('outer', { cause: new Error('middle', { cause: root }) }));
    expect(revived).toMatchObject({
      name: 'OutOfStock',
      message: 'outer',
      cause: { name: 'Error', message: 'middle' },
    });
    const { cause } = revived.cause;
    expect(cause).toMatchObject({ name: 'TypeError', code: 23505, details: { table: 'orders' }, stack: root.stack });
    expect(cause).not.toBeInstanceOf(TypeError);
  });

  test('keeps what steers retries, but not the retryAfter of other libraries', () => {
    const ours = new ApplicationFailure('busy', { nonRetryable: true, retryAfter: '2s' });
    expect(toFailure(stored(ours))).toMatchObject({ nonRetryable: true, retryAfter: 2000 });
    expect(toFailure(Object.assign(new Error('busy'), { retryAfter: 30 })).retryAfter).toBeUndefined();
  });

  const cause = new errors.TimeoutFailure('heartbeat');
  const run = { workflowId: 'w', workflowType: 't', runId: 'r', status: 'FAILED', cause };
  test.each([
    new ActivityFailure({ activity: 'charge', attempt: 3, cause }),
    new errors.ChildFailure(run),
    new errors.WorkflowFailure(run),
    new CanceledFailure('enough'),
    cause,
    new errors.TerminatedFailure(),
    new errors.WorkerLostFailure(),
    new errors.ContinuedAsNewFailure('next'),
    new errors.NonDeterminismError('changed'),
    new errors.PayloadError('deep', { path: 'input.a', limit: 'payloadDepth' }),
    new errors.ResultTimeoutError({ workflowId: 'w', timeout: 5 }),
    new errors.ClientClosedError(),
    new errors.InvalidOptionError('delay', 'bad'),
    new errors.RequestError('NO_WORKER', 'no'),
    new errors.WorkflowAlreadyStartedError('taken', { details: { workflowId: 'w', runId: 'r' } }),
  ])('gets its class and fields back: $name', (error) => {
    const revived = stored(error);
    expect(revived.constructor).toBe(error.constructor);
    expect({ ...revived, message: revived.message }).toEqual({ ...error, message: error.message });
    expect(revived.cause?.constructor).toBe(error.cause?.constructor);
  });

  test("revives the runtime's refusals, and not a user's error that only shares a name or a code", () => {
    const refusal = fromFailure({ name: 'Refusal', code: 'WORKFLOW_CLOSED', message: 'over', details: { runId: 'r' } });
    expect(refusal).toBeInstanceOf(errors.WorkflowClosedError);
    expect(refusal.runId).toBe('r');
    expect(fromFailure({ name: 'GrpcError', code: 'UNAVAILABLE', message: '' })).toBeInstanceOf(ApplicationFailure);
    expect(fromFailure({ name: 'CanceledFailure', message: '' })).toBeInstanceOf(ApplicationFailure);
    expect(fromFailure({ name: 'constructor', code: 'toString', message: '' })).toBeInstanceOf(ApplicationFailure);
  });

  test.each([
    ['text', 'text'],
    [undefined, 'undefined'],
    [null, 'null'],
    [7n, '7'],
    [Symbol('odd'), 'Symbol(odd)'],
    [{ status: 500 }, '{"status":500}'],
  ])('describes the thrown value %o', (thrown, message) => {
    expect(toFailure(thrown)).toMatchObject({ name: 'Error', message });
  });

  test('survives an object that throws on every touch', () => {
    const { proxy, revoke } = Proxy.revocable({}, {});
    revoke();
    expect(toFailure(proxy).message).toMatch(/not an Error/);
  });

  test('is bounded in depth and size, and ends a cycle', () => {
    const loop = new Error('a', { cause: new Error('b') });
    loop.cause.cause = loop;
    expect(chainLength(toFailure(loop))).toBe(2);

    let huge = new Error('root');
    for (let link = 0; link < 100; link++) {
      huge = new ApplicationFailure('\0'.repeat(100_000), { cause: huge, details: '€'.repeat(200_000) });
    }
    const failure = toFailure(huge);
    expect(chainLength(failure)).toBe(11);
    expect(failure.cause.details).toMatch(/details were dropped/);
    expect(Buffer.byteLength(JSON.stringify(failure))).toBeLessThan(2 * 1024 * 1024);
  });

  test('takes the first reason of an AggregateError as its cause', () => {
    expect(toFailure(new AggregateError([new Error('first')], 'all failed')).cause.message).toBe('first');
  });
});

describe('checks', () => {
  const declined = new CardDeclined('no', { code: 'E51', details: { left: 3 }, cause: new OutOfStock('none') });
  const failure = stored(new ActivityFailure({ activity: 'charge', attempt: 1, cause: declined }));

  test('tell which error was thrown, by class, name or code', () => {
    const kinds = [CardDeclined, 'CardDeclined', 'E51', OutOfStock, 'E52'];
    expect(kinds.map((kind) => isFailure(failure.cause, kind))).toEqual([true, true, true, false, false]);
    expect(findCause(failure, CardDeclined).details).toEqual({ left: 3 });
    expect(findCause(failure, OutOfStock).message).toBe('none');
    expect(findCause(failure, RangeError)).toBeUndefined();
  });

  test('see a cancellation through the activity that it ended', () => {
    const canceled = new ActivityFailure({ activity: 'charge', attempt: 1, cause: new CanceledFailure() });
    expect([canceled, canceled.cause, failure].map(errors.isCancellation)).toEqual([true, true, false]);
  });
});
