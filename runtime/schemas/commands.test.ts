import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { DEFAULT_LIMITS } from '../../sdk/protocol/limits.js';
import { Refusal } from '../../sdk/protocol/problem.js';
import { parseCommand } from './commands.js';

const limits = { ...DEFAULT_LIMITS, payloadBytes: 200, payloadDepth: 3, attributeKeys: 2, attributeValueBytes: 4 };
const start = { v: 1, kind: 'start', id: 'a', type: 'order' };
const claims = { workflowId: 'a', runId: 'r', seq: 1, proof: 'p' };

function problemOf(record) {
  try {
    parseCommand(record, limits, 'fallback');
  } catch (error) {
    if (error instanceof Refusal) return error.problem;
    throw error;
  }
}

describe('parseCommand', () => {
  it('fills in the namespace and request id, and turns durations into milliseconds', () => {
    expect(parseCommand({ ...start, delay: '1m', retry: { maxInterval: 'PT2S' } }, limits, 'topic/0/7')).toEqual({
      kind: 'start',
      namespace: 'default',
      id: 'a',
      type: 'order',
      requestId: 'topic/0/7',
      delay: 60_000,
      retry: { maxInterval: 2000 },
    });
  });

  it.each([
    { kind: 'start', type: 't', signal: { name: 's', input: null } },
    { kind: 'signal', name: 's', input: [1], runId: 'r' },
    { kind: 'update', name: 'u', headers: { a: 'b' } },
    { kind: 'terminate', reason: 'no' },
    { kind: 'reset', event: 3 },
    { kind: 'completeActivity', claims, result: 0 },
    { kind: 'failActivity', claims, failure: { name: 'E', message: 'm', cause: { name: 'C', message: '' } } },
    { kind: 'heartbeatActivity', claims },
  ])('passes a $kind on unchanged', (fields) => {
    const command = { namespace: 'shop', id: 'a', requestId: 'mine', ...fields };
    expect(parseCommand({ v: 1, ...command }, limits, 'fallback')).toStrictEqual(command);
  });

  it.each([
    [[], 'The record must be an object.'],
    [{ ...start, v: 2 }, 'Field "v" must be 1.'],
    [{ ...start, kind: 'startChild' }, /^Field "kind" must be one of: start, signal/],
    [{ ...start, id: undefined }, 'Field "id" is required.'],
    [{ ...start, id: '' }, 'Field "id" must not be empty.'],
    [{ ...start, id: 'a\ud800' }, /"id" must be well-formed Unicode/],
    [{ ...start, namespace: 'a/b' }, /"namespace" must be 1 to 63/],
    [{ v: 1, kind: 'start', id: 'a', tpye: 'x', types: 'x' }, /^Field "tpye" is unknown/],
    [{ ...start, retry: { maxAtempts: 1 } }, 'Field "retry.maxAtempts" is unknown. Did you mean "maxAttempts"?'],
    [{ ...start, retry: { maxAttempts: 0 } }, 'Field "retry.maxAttempts" must be at least 1.'],
    [{ ...start, runTimeout: 0 }, 'Field "runTimeout" must be longer than zero.'],
    [{ ...start, delay: 'soon' }, /"delay" must be a duration/],
    [{ ...start, attributes: { a: {} } }, /must have a string, number or boolean at "a"/],
    [{ ...start, input: JSON.parse('[1e999]') }, /JSON cannot store/],
    [{ v: 1, kind: 'completeActivity', id: 'b', claims }, 'Field "claims.workflowId" must equal "id".'],
  ])('refuses %j', (record, message) => {
    const problem = problemOf(record);
    expect(problem?.code).toBe('INVALID_REQUEST');
    expect(problem?.message).toMatch(message);
  });

  it.each([
    ['payloadBytes', { input: 'é'.repeat(99) }, { input: `${'é'.repeat(99)}x` }],
    ['payloadDepth', { input: [{ a: [1] }] }, { input: [{ a: [[]] }] }],
    ['nameBytes', { id: '😀'.repeat(250) }, { id: `${'😀'.repeat(250)}x` }],
    ['attributeKeys', { attributes: { a: 1, b: 2 } }, { attributes: { a: 1, b: 2, c: 3 } }],
    ['attributeValueBytes', { headers: { a: 'éé' } }, { headers: { a: 'ééx' } }],
  ])('holds %s exactly', (limit, within, beyond) => {
    expect(problemOf({ ...start, ...within })).toBeUndefined();
    expect(problemOf({ ...start, ...beyond })).toMatchObject({ code: 'LIMIT_EXCEEDED', details: { limit } });
  });

  it('refuses an endless chain of causes without following it', () => {
    const failure = JSON.parse(`${'{"name":"E","message":"","cause":'.repeat(50_000)}{}${'}'.repeat(50_000)}`);
    expect(problemOf({ v: 1, kind: 'failActivity', id: 'a', claims, failure })?.details?.limit).toBe('payloadDepth');
  });

  it('accepts a payload exactly when its JSON is within the size limit', () => {
    const deep = { ...limits, payloadDepth: 100 };
    fc.assert(
      fc.property(fc.jsonValue({ maxDepth: 4, stringUnit: 'binary' }), (input) => {
        const parsing = expect(() => parseCommand({ ...start, input }, deep, 'r'));
        if (Buffer.byteLength(JSON.stringify(input)) > deep.payloadBytes) parsing.toThrow(/the limit is 200/);
        else parsing.not.toThrow();
      }),
      { seed: 1, numRuns: 2000 },
    );
  });

  it('throws nothing but refusals, whatever a field holds', () => {
    const field = fc.constantFrom('v', 'kind', 'id', 'namespace', 'retry', 'signal', 'delay', 'attributes', 'headers');
    fc.assert(
      fc.property(field, fc.jsonValue(), (name, value) => {
        expect(() => problemOf({ ...start, [name]: value })).not.toThrow();
      }),
      { seed: 2, numRuns: 2000 },
    );
  });
});
