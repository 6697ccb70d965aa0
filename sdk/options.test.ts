import { expect, test } from 'vitest';
import { mergeSpecs, toActivitySpec, toStartSpec } from './options.js';

test('converts durations and error classes, and leaves out what is not set', () => {
  class CardDeclined extends Error {}
  const retry = { initialInterval: '2s', nonRetryable: [CardDeclined, 'EPERM'] };
  expect(toActivitySpec({ startToCloseTimeout: '30s', taskQueue: undefined, retry })).toStrictEqual({
    startToCloseTimeout: 30_000,
    retry: { initialInterval: 2000, nonRetryable: ['CardDeclined', 'EPERM'] },
  });
});

test.each([
  [{ startToCloseTimout: 1 }, 'startToCloseTimeout'],
  [{ taskqueue: 'a' }, 'taskQueue'],
  [{ timeout: 1 }, 'startToCloseTimeout'],
  [{ retries: 3 }, 'retry'],
  [{ retry: { maximumAttempts: 3 } }, 'maxAttempts'],
  [{ retry: { backoffCoefficient: 3 } }, 'backoff'],
])('suggests the option that %j stands for', (options, meant) => {
  expect(() => toActivitySpec(options)).toThrow(`Did you mean "${meant}"?`);
});

test('lists the options when none is close', () => {
  expect(() => toStartSpec({ colour: 'red' }, ['id'])).toThrow(/Unknown option "colour".* taskQueue, .*, id\.$/);
});

test.each([
  [{ idReuse: 'never' }, 'idReuse'],
  [{ runTimeout: 0 }, 'runTimeout'],
  [{ taskQueue: '' }, 'taskQueue'],
  [{ taskQueue: '\ud800' }, 'taskQueue'],
  [{ retry: 3 }, 'retry'],
  [{ retry: { maxAttempts: 0 } }, 'retry.maxAttempts'],
  [{ retry: { backoff: 0.5 } }, 'retry.backoff'],
  [{ retry: { nonRetryable: 'Oops' } }, 'retry.nonRetryable'],
  [{ attributes: { due: new Date(0) } }, 'attributes.due'],
  [{ attributes: { size: Number.NaN } }, 'attributes.size'],
])('refuses %j with its path', (options, path) => {
  expect(() => toStartSpec(options)).toThrow(expect.objectContaining({ name: 'InvalidOptionError', path }));
});

test('takes each field from the strongest layer that sets it', () => {
  const call = toStartSpec({ retry: { maxAttempts: Infinity }, attributes: JSON.parse('{"__proto__":"x"}') });
  const definition = toStartSpec({ runTimeout: 2, retry: { maxAttempts: 3, backoff: 5 } });
  const defaults = toStartSpec({ runTimeout: 1, delay: 7, attributes: { team: 'shop' } });
  const merged = mergeSpecs(call, definition, undefined, defaults);
  expect(merged).toMatchObject({
    runTimeout: 2,
    delay: 7,
    retry: { maxAttempts: Number.MAX_SAFE_INTEGER, backoff: 5 },
  });
  expect(JSON.stringify(merged.attributes)).toBe('{"team":"shop","__proto__":"x"}');
  expect(definition.retry).toEqual({ maxAttempts: 3, backoff: 5 });
});

test('reads options that are inherited, or that getters of a class give', () => {
  class Once {
    get maxAttempts() {
      return 1;
    }
  }
  expect(toActivitySpec(Object.create({ retry: { maxAttempts: 1 } }))).toEqual({ retry: { maxAttempts: 1 } });
  expect(toStartSpec({ retry: new Once() })).toEqual({ retry: { maxAttempts: 1 } });
});
