import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { InvalidRequestError, LimitExceededError, UnauthenticatedError, UnavailableError } from '../sdk/index.js';
import { storedSize } from './json.js';
import { conditionOf, RECONCILE_ANNOTATION } from './kubernetes/objects.js';
import { accepted, outcomeOfError, retrying, stalled } from './outcome.js';
import { needsReconcile } from './reconcile.js';
import { isAnswered, STATUS_BYTES, toStatus } from './status.js';
import { withRun } from './workflow/facts.js';
import { endingOf, noticesOf, progressOf } from './workflow/progress.js';

const NOW = Date.parse('2030-01-01T00:00:00.500Z');
const HOUR = 3_600_000;

const object = (status: object = { observedGeneration: -1 }, metadata = {}) =>
  ({ metadata: { uid: 'u', generation: 3, ...metadata }, spec: {}, status }) as never;

const run = (fields = {}) =>
  ({ runId: 'r1', firstRunId: 'r1', status: 'RUNNING', attempt: 1, startedAt: NOW, waiting: [], ...fields }) as never;

function statusOf(fields: object, before?: object, now = NOW) {
  const facts = withRun({}, run(fields));
  return toStatus(
    object(before),
    { outcome: progressOf(facts, run(fields), now), facts, ending: endingOf(facts) },
    now,
  );
}

const summary = ({ conditions }) => conditions.map(({ type, status, reason }) => `${type}=${status} ${reason}`);

describe('conditions', () => {
  test.each([
    [accepted('Fine', ''), ['Ready=True Fine'], 3],
    [retrying('Down', ''), ['Ready=False Down', 'Reconciling=True Down'], -1],
    [stalled('Wrong', ''), ['Ready=False Wrong', 'Stalled=True Wrong'], 3],
  ])('follow kstatus for %j', (outcome, conditions, observedGeneration) => {
    const status = toStatus(object(), { outcome, facts: {} }, NOW);
    expect(summary(status)).toEqual(conditions);
    expect(status.observedGeneration).toBe(observedGeneration);
    expect(status.conditions.every((condition) => condition.observedGeneration === 3)).toBe(true);
  });

  test.each([
    [{}, 'Running', ['Ready=True Running']],
    [{ waiting: [{ for: 'timer', message: 'a' }] }, 'Running', ['Ready=True Running']],
    [{ waiting: [{ for: 'worker', message: 'a' }] }, 'Running', ['Ready=True WaitingForWorker']],
    [{ cancelRequested: true }, 'Running', ['Ready=True Canceling']],
    [{ paused: true }, 'Suspended', ['Ready=True Suspended']],
    [{ blocked: 'TypeError' }, 'Blocked', ['Ready=False Blocked', 'Stalled=True Blocked']],
    [{ status: 'COMPLETED' }, 'Completed', ['Ready=True Completed', 'Complete=True Completed']],
    [{ status: 'TIMED_OUT' }, 'TimedOut', ['Ready=True TimedOut', 'Failed=True TimedOut']],
    [{ status: 'TERMINATED', paused: true }, 'Terminated', ['Ready=True Terminated', 'Failed=True Terminated']],
  ])('of a run with %j', (fields, phase, conditions) => {
    const status = statusOf(fields);
    expect([status.phase, summary(status)]).toEqual([phase, conditions]);
  });

  test('keep their transition time until they flip, and abnormal ones go away', () => {
    const running = statusOf({});
    const completed = statusOf({ status: 'COMPLETED' }, running, NOW + HOUR);
    expect(conditionOf(completed, 'Ready')?.lastTransitionTime).toBe('2030-01-01T00:00:00Z');
    expect(conditionOf(completed, 'Complete')?.lastTransitionTime).toBe('2030-01-01T01:00:00Z');
    const mended = statusOf({}, statusOf({ blocked: 'TypeError' }), NOW + HOUR);
    expect(mended.conditions).toMatchObject([{ type: 'Ready', lastTransitionTime: '2030-01-01T01:00:00Z' }]);
  });

  test.each([
    [new UnavailableError('x'), 'retrying RuntimeUnavailable'],
    [new UnauthenticatedError('x'), 'retrying RuntimeRefused'],
    [new InvalidRequestError('x'), 'stalled InvalidSpec'],
    [new LimitExceededError('x', { details: { limit: 'payloadBytes' } }), 'stalled InvalidSpec'],
    [new LimitExceededError('x', { details: { limit: 'unreadSignals' } }), 'retrying RuntimeRefused'],
    [new TypeError('x'), 'retrying InternalError'],
  ])('tell whether retries can mend %o', (error, expected) => {
    const { kind, reason } = outcomeOfError(error);
    expect(`${kind} ${reason}`).toBe(expected);
  });
});

describe('nothing is written', () => {
  test('for the same run later', () => {
    const fields = { state: { text: 'half a pair: \ud83d', escaped: '\\ud83d', nothing: null } };
    const first = statusOf(fields);
    expect(first.state).toEqual({ text: 'half a pair: \ufffd', escaped: '\\ud83d', nothing: null });
    expect(statusOf(fields, first, NOW + HOUR)).toStrictEqual(first);
  });

  test('for the same fault in other numbers, but it is for another fault', () => {
    const failing = (before, message) =>
      toStatus(object(before), { outcome: retrying('Down', message), facts: {} }, NOW);
    const first = failing(undefined, '3.0 s of retries: refused');
    expect(failing(first, '3.1 s of retries: refused')).toStrictEqual(first);
    expect(failing(first, '3.1 s of retries: bad certificate').conditions[0].message).toMatch(/bad certificate/);
  });

  test("and the controller's own writes trigger nothing", () => {
    expect(needsReconcile(object(), object(statusOf({}), { finalizers: ['a'] }))).toBe(false);
    const changes = [
      { uid: 'v' },
      { generation: 4 },
      { deletionTimestamp: 'now' },
      { annotations: { [RECONCILE_ANNOTATION]: 'now' } },
    ];
    for (const change of changes) expect(needsReconcile(object(), object(undefined, change))).toBe(true);
  });
});

test('a request to reconcile is open until the status names it', () => {
  const annotations = { [RECONCILE_ANNOTATION]: 'noon' };
  const asked = object(statusOf({}), { annotations });
  expect(isAnswered(asked)).toBe(false);
  const status = toStatus(asked, { outcome: accepted('Fine', ''), facts: {} }, NOW);
  expect(status.lastHandledReconcileAt).toBe('noon');
  expect(isAnswered(object(status, { annotations }))).toBe(true);
});

test('Events mark transitions, and only those', () => {
  const told = (before, after) => noticesOf(before, after).map(({ type, reason }) => `${type} ${reason}`);
  const running = statusOf({});
  expect(told({}, running)).toEqual(['Normal Started']);
  expect(told(running, statusOf({ state: 'busy' }, running))).toEqual([]);
  expect(told(running, { ...running, signals: { delivered: 2, lastId: 'b' } })).toEqual(['Normal SignalDelivered']);
  expect(told(running, statusOf({ status: 'FAILED' }, running))).toEqual(['Warning Failed']);
});

describe('the size of a status', () => {
  test('leaves a result of 10 KiB whole, and cuts the state instead', () => {
    const [result, state] = ['r'.repeat(10_240), { log: 's'.repeat(10_240) }];
    const status = statusOf({ status: 'COMPLETED', result, state });
    expect(status).toMatchObject({ result, state: expect.stringMatching(/^\{"log":"s+…$/), truncated: ['state'] });
  });

  test('stays under the limit whatever the run, the fault and the object hold', () => {
    const text = fc
      .tuple(fc.constantFrom('a', '<', '"', '\0', '€', '😀', '\ud83d'), fc.constantFrom(0, 63, 1900, 11_000, 40_000))
      .map(([character, count]) => character.repeat(count));
    const check = (result, state, wording, causes) => {
      let failure: object | undefined;
      for (let depth = 0; depth < causes; depth++) {
        failure = { name: wording, message: wording, code: wording, stack: wording, cause: failure };
      }
      const known = { adopted: true, specHash: wording, signals: { delivered: 1000, lastId: '\0'.repeat(63) } };
      const facts = withRun(known, run({ status: 'FAILED', closedAt: NOW, result, state: [state], failure }));
      const asking = object(undefined, { annotations: { [RECONCILE_ANNOTATION]: wording } });
      const outcome = stalled('SignalNotDelivered', wording);
      expect(storedSize(toStatus(asking, { outcome, facts, ending: endingOf(facts) }, NOW))).toBeLessThan(STATUS_BYTES);
    };
    fc.assert(fc.property(text, text, text, fc.constantFrom(0, 1, 20), check));
  });
});
