import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { parseCallFrame } from './calls.js';
import { parseCommand } from './commands.js';
import { parseBoundedJson } from './json.js';
import { parseWorkerFrame } from './worker.js';

const SEEDED = { seed: 20_261_220, numRuns: 1000 };

const name = fc.string({ unit: 'binary', minLength: 1, maxLength: 8 });
const payload = fc.jsonValue({ maxDepth: 3 });
const index = fc.nat();
const shape = (tags, fields = {}) => fc.record(fields).map((values) => ({ ...tags, ...values }));
const frameOf = (message) => shape({ v: 1 }, { messages: fc.array(message, { minLength: 1, maxLength: 3 }) });

const task = { shard: index, taskId: name, workflowId: name };
const step = { seq: fc.integer({ min: 1 }), cause: index };
const failure = fc.record({ name, message: name, details: payload, cause: fc.record({ name, message: name }) });
const decision = fc.oneof(
  shape({ type: 'activityScheduled' }, { ...step, name, input: payload, headers: fc.dictionary(name, name) }),
  shape({ type: 'timerStarted' }, { ...step, fireAt: index }),
  shape({ type: 'attributesSet' }, { cause: index, values: fc.dictionary(name, fc.option(name)) }),
  shape({ type: 'messageEmitted', topic: 'paid' }, { cause: index, message: payload }),
);

const INPUTS = {
  'a worker frame': {
    valid: frameOf(
      fc.oneof(
        shape({ type: 'workflowAnswer', outcome: 'progress' }, { ...task, decisions: fc.array(decision) }),
        shape({ type: 'activityResult', outcome: 'completed' }, { ...task, result: payload }),
        shape({ type: 'activityResult', outcome: 'failed' }, { ...task, failure }),
        shape({ type: 'draining' }),
      ),
    ),
    parse: (frame, limits = DEFAULT_LIMITS) => ({ v: 1, messages: parseWorkerFrame(frame, limits) }),
  },
  'a call frame': {
    valid: frameOf(
      fc.oneof(
        shape({ type: 'call' }, { id: index, operation: name, request: payload }),
        shape({ type: 'cancel' }, { id: index }),
      ),
    ),
    parse: (frame) => ({ v: 1, messages: parseCallFrame(frame) }),
  },
  'an inbox record': {
    valid: fc.oneof(
      shape({ v: 1, namespace: 'n', kind: 'start', replyTo: 'results' }, { id: name, requestId: name, type: name }),
      shape({ v: 1, namespace: 'n', kind: 'signal' }, { id: name, requestId: name, name, input: payload }),
    ),
    parse: (record, limits = DEFAULT_LIMITS) => ({ v: 1, ...parseCommand(record, limits, 'fallback') }),
  },
};

/** Replaces the value that `turns` lead to. */
function replace(value, [turn, ...turns], replacement) {
  const keys = typeof value === 'object' && value !== null ? Object.keys(value) : [];
  if (turn === undefined || keys.length === 0) return replacement;
  const key = keys[turn % keys.length];
  const inner = replace(value[key], turns, replacement);
  return Array.isArray(value) ? value.with(Number(key), inner) : { ...value, [key]: inner };
}

describe.each(Object.entries(INPUTS))('%s', (_input, { valid, parse }) => {
  const read = (bytes) => parse(parseBoundedJson(bytes, 'The frame', 10_000));
  const encode = (value) => Buffer.from(JSON.stringify(value));

  /** Whatever is let through must be sound enough to pass again unchanged. */
  function isRefused(bytes) {
    let parsed: unknown;
    try {
      parsed = read(bytes);
    } catch (error) {
      expect(error).toBeInstanceOf(Refusal);
      expect(error.message.length).toBeLessThan(500);
      return true;
    }
    expect(encode(read(encode(parsed)))).toEqual(encode(parsed));
    return false;
  }

  it('comes through unchanged', () => {
    fc.assert(
      fc.property(valid, (frame) => {
        expect(read(encode(frame))).toEqual(JSON.parse(JSON.stringify(frame)));
      }),
      SEEDED,
    );
  });

  it('is refused or still sound with any value replaced, or any bytes', () => {
    let refused = 0;
    const turns = fc.array(index, { minLength: 1, maxLength: 6 });
    fc.assert(
      fc.property(valid, turns, payload, fc.uint8Array({ maxLength: 3 }), (frame, path, value, junk) => {
        const bytes = encode(frame);
        const at = path[0] % bytes.length;
        if (isRefused(encode(replace(frame, path, value)))) refused++;
        if (isRefused(Buffer.concat([bytes.subarray(0, at), junk, bytes.subarray(at + 1)]))) refused++;
      }),
      SEEDED,
    );
    expect(refused).toBeGreaterThan(SEEDED.numRuns);
  });
});

it.each(['a worker frame', 'an inbox record'])('%s fares the same once its schema is compiled', (input) => {
  const { valid, parse } = INPUTS[input];
  const outcome = (frame, limits) => {
    try {
      return JSON.stringify(parse(frame, limits));
    } catch (error) {
      return error.problem;
    }
  };
  // Each set of limits has schemas of its own, which are compiled after a hundred uses.
  const worn = { ...DEFAULT_LIMITS };
  for (const frame of fc.sample(valid, 100)) parse(frame, worn);
  let [fresh, runs] = [{}, 0];
  fc.assert(
    fc.property(valid, fc.array(index, { maxLength: 6 }), payload, (frame, path, value) => {
      if (runs++ % 15 === 0) fresh = { ...DEFAULT_LIMITS };
      for (const each of [frame, replace(frame, path, value)])
        expect(outcome(each, worn)).toEqual(outcome(each, fresh));
    }),
    { ...SEEDED, numRuns: 500 },
  );
});

it('names the place of a flaw deep among the causes of a failure', () => {
  const failure = { name: 'A', message: '', cause: { name: 'B', message: '', cause: { name: 7, message: '' } } };
  const message = { type: 'activityResult', outcome: 'failed', shard: 0, taskId: 't', workflowId: 'w', failure };
  expect(() => parseWorkerFrame({ v: 1, messages: [message] }, DEFAULT_LIMITS)).toThrow(
    'Field "failure.cause.cause.name" must be a string.',
  );
});

describe('the count of arrays and objects', () => {
  const read = (text) => parseBoundedJson(Buffer.from(text), 'The body', 10);

  it('passes over brackets within text', () => {
    const text = `\\"${'['.repeat(11)}`;
    expect(read(JSON.stringify([text])).length).toBe(1);
    expect(() => read(`["\\\\",${'['.repeat(11)}`)).toThrow(/arrays and objects/);
  });
});
