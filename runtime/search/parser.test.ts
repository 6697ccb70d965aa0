import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Refusal } from '../../sdk/protocol/problem.js';
import { anyQuery, anyRun, listedRun } from '../../test/search/queries.js';
import { matches } from './filter.js';
import { MAX_QUERY_BYTES, MAX_QUERY_DEPTH, parseQuery } from './parser.js';

const SEEDED = { seed: 20_261_220, numRuns: 2000 };
const NOW = Date.UTC(2026, 0, 1, 1, 30);

function problemOf(query) {
  try {
    parseQuery(query, NOW);
  } catch (error) {
    if (error instanceof Refusal) return error.problem;
    throw error;
  }
}

describe('a query', () => {
  it('means what a plain evaluator says', () => {
    const verdicts = new Set();
    fc.assert(
      fc.property(anyQuery, fc.array(anyRun, { minLength: 5 }), ({ text, test }, runs) => {
        const { filter } = parseQuery(text, NOW);
        for (const run of runs) verdicts.add(test(run));
        expect(runs.map((run) => matches(filter, run, true))).toEqual(runs.map(test));
      }),
      SEEDED,
    );
    expect(verdicts).toEqual(new Set([true, false]));
  });

  it('is parsed or refused at one of its columns, however it is damaged', () => {
    let refused = 0;
    const junk = fc.oneof(fc.string({ unit: 'binary', maxLength: 3 }), fc.constantFrom(...`()'"\`,=<-.`, ' NOT ', ''));
    fc.assert(
      fc.property(anyQuery, fc.nat(), fc.nat(4), junk, ({ text }, place, length, inserted) => {
        const at = place % text.length;
        const damaged = text.slice(0, at) + inserted + text.slice(at + length);
        const problem = problemOf(damaged);
        if (!problem) return;
        refused++;
        expect(problem.details.column).toBeGreaterThanOrEqual(1);
        expect(problem.details.column).toBeLessThanOrEqual([...damaged].length + 1);
      }),
      SEEDED,
    );
    expect(refused).toBeGreaterThan(500);
  });

  it.each([
    ['', true],
    ["type = 'a' OR type = 'b' AND amount > 1000", true],
    ["NOT type = 'b' AND amount > 1000", false],
    ['type == "a" and status = \'running\' and not blocked', true],
    ["startedAt BETWEEN '2026-01-01' AND '2026-01-01T01:00:00+01:00'", true],
    ['attributes.type = 7 AND attributes."type" = 7 AND `type` STARTS WITH \'a\'', true],
    ['attributes.shop.id IS NOT NULL AND shop.id = -1.5e2', true],
    ["startedAt = '-1h30m' AND startedAt > '-2 days' AND startedAt < '-PT5M' AND startedAt < '-0'", true],
    ["startedAt > '-1h' OR amount = '-1h'", false],
    ['latest AND (LATEST) AND NOT (NOT latest OR blocked)', true],
    ['latest IS NULL AND latest != true AND latest NOT IN (1)', true],
    ['latest = true OR NOT latest', false],
    ["amount = '100' OR amount < 'x' OR missing < 1", false],
    ['missing != 1 AND constructor IS NULL AND __proto__ IS NULL', true],
  ])('%j is %j', (query, verdict) => {
    const attributes = { amount: 100, type: 7, 'shop.id': -150 };
    const run = listedRun({ type: 'a', startedAt: Date.UTC(2026, 0, 1), attributes });
    expect(matches(parseQuery(query, NOW).filter, run, true)).toBe(verdict);
  });

  it.each([
    ["type = 'a' AND", 15, /expected the name of a field, but the query ends/],
    ["type = 'a' status = 'RUNNING'", 12, /expected AND, OR or the end/],
    ["id = '😀' && blocked", 10, /Write AND/],
    ["type = 'a", 8, /never closed/],
    ['type = checkout', 8, /single quotes/],
    ['type = ‘a’', 8, /plain quote/],
    ['id = 7', 6, /id is text/],
    ["status = 'CANCELLED'", 10, /not a status. Did you mean 'CANCELED'/],
    ["status IN ('FAILED', 'x')", 22, /The statuses are/],
    ["task_queue = 'a'", 1, /write taskQueue, or for an attribute attributes.task_queue/],
    ['startedAt > 2026-01-01', 13, /single quotes/],
    ["startedAt > '2026-02-31'", 13, /is a time/],
    ["startedAt > '1h'", 13, /'-1h' for an hour ago/],
    ["startedAt > '-1 month'", 13, /is a time/],
    ['startedAt > -1h', 13, /single quotes/],
    ['closedAt = null', 12, /IS NULL/],
    ['blocked > true', 11, /no order/],
    ['amount = 1e999', 10, /too large/],
    ['order = 1223372036854775811', 9, /no attribute can hold this number/],
    ['attributes.latest', 18, /expected =/],
    ['(blocked', 9, /"\)"/],
    ["id LIKE 'a%'", 4, /STARTS WITH/],
    [`${'('.repeat(4000)}blocked`, MAX_QUERY_DEPTH + 2, /nested more than 32/],
    [`${'NOT '.repeat(2000)}blocked`, 4 * (MAX_QUERY_DEPTH + 1) + 1, /nested more than 32/],
  ])('with a mistake is refused at its column (%#)', (query, column, reason) => {
    expect(problemOf(query)).toEqual({
      code: 'INVALID_REQUEST',
      message: expect.stringMatching(reason),
      details: { path: 'query', column },
    });
  });

  it('may be as long as its limit, and no longer', () => {
    const longest = `id = '${'x'.repeat(MAX_QUERY_BYTES - 7)}'`;
    expect(problemOf(longest)).toBeUndefined();
    expect(problemOf(`${longest} `)).toMatchObject({ code: 'LIMIT_EXCEEDED' });
  });
});
