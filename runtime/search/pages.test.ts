import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { Refusal } from '../../sdk/protocol/problem.js';
import { anyQuery, anyRun, listedRun } from '../../test/search/queries.js';
import { systemClock } from '../common/clock.js';
import { MemoryBudget } from '../common/memory-budget.js';
import { termsOf } from '../store/listing-terms.js';
import { countRuns, listRuns } from './pages.js';
import { MAX_SCANS, PAGE_BUDGET, SCANS_AT_ONCE } from './scan.js';

const isOlder = (a, b) => a.startedAt < b.startedAt || (a.startedAt === b.startedAt && a.runId < b.runId);
const newestFirst = (runs) => runs.toSorted((a, b) => (isOlder(a, b) ? 1 : -1));
const idsOf = (runs) => runs.map(({ runId }) => runId);

/** Lists that give at most `most` entries a read, as a store that reads a bounded amount may. */
function listsOf(runs, most = Number.POSITIVE_INFINITY) {
  const read = { terms: [], entries: 0 };
  async function readListing({ term, before, since = 0, limit }) {
    const listed = runs.filter((run) => termsOf(run).includes(term) && run.startedAt >= since);
    const rest = newestFirst(listed).filter((run) => !before || isOlder(run, before));
    const entries = rest
      .slice(0, Math.min(limit, most))
      .map((run) => ({ startedAt: run.startedAt, runId: run.runId, body: JSON.stringify({ v: 1, ...run }) }));
    read.terms.push(term);
    read.entries += entries.length;
    return { entries, next: rest.length > entries.length ? entries.at(-1) : undefined };
  }
  return { clock: systemClock, memory: new MemoryBudget(systemClock, 2 ** 30), store: { readListing }, read };
}

async function allPages(read, lists, request) {
  const pages = [];
  do pages.push(await read(lists, { namespace: 'n', ...request, cursor: pages.at(-1)?.next }));
  while (pages.at(-1).next);
  return pages;
}

const many = (count, fieldsOf = () => ({})) =>
  Array.from({ length: count }, (_, n) => listedRun({ id: `w${n}`, runId: `r${n}`, startedAt: n + 1, ...fieldsOf(n) }));

describe('latest', () => {
  /** Runs as the first release listed them, with no `nextRunId`. `answer` gives the latest run id of a workflow id. */
  function withShards(runs, answer) {
    const asked = [];
    const read = async ({ id }) => {
      asked.push(id);
      return { runId: answer(id) };
    };
    return { ...listsOf(runs), router: { read }, asked };
  }
  const refuse = (code) => {
    throw new Refusal({ code, message: code });
  };

  it('asks once about each id whose closed runs could match, and about no other', async () => {
    const statuses = ['FAILED', 'FAILED', 'CONTINUED_AS_NEW', 'RUNNING', 'COMPLETED'];
    const lists = withShards(
      many(5, (n) => ({ id: 'aabbc'[n], status: statuses[n] })),
      () => 'r1',
    );
    const { runs } = await listRuns(lists, { namespace: 'n', query: "latest AND id != 'c'" });
    expect([idsOf(runs), lists.asked]).toEqual([['r3', 'r1'], ['a']]);
  });

  it('bounds the lookups of a page, and goes on in the next', async () => {
    const total = PAGE_BUDGET.lookups + 100;
    const lists = withShards(
      many(total, () => ({ status: 'FAILED' })),
      (id) => id.replace('w', 'r'),
    );
    const counts = (await allPages(countRuns, lists, { query: 'latest' })).map(({ count }) => count);
    expect([counts.length, counts[0] + counts[1]]).toEqual([2, total]);
  });

  it('shows a workflow that is set aside, hides one that is gone, and fails in an outage', async () => {
    const count = (code) =>
      countRuns(
        withShards(
          many(1, () => ({ status: 'FAILED' })),
          () => refuse(code),
        ),
        { namespace: 'n', query: 'latest' },
      );
    expect([await count('STATE_UNREADABLE'), await count('WORKFLOW_NOT_FOUND')]).toEqual([{ count: 1 }, { count: 0 }]);
    await expect(count('UNAVAILABLE')).rejects.toThrow('UNAVAILABLE');
  });
});

describe('listing and counting', () => {
  it('count a relative time from the first page, however late the others are read', async () => {
    const lists = { ...listsOf(many(9)), clock: { now: () => 10 } };
    const request = { namespace: 'n', query: "startedAt >= '-4ms'", limit: 2 };
    const first = await listRuns(lists, request);
    lists.clock = { now: () => 1000 };
    const second = await listRuns(lists, { ...request, cursor: first.next });
    expect(idsOf([...first.runs, ...second.runs])).toEqual(['r8', 'r7', 'r6', 'r5']);
  });

  it('find exactly the matching runs, newest first, whatever the plan and the pages', async () => {
    const anyRuns = fc.uniqueArray(anyRun, { selector: ({ runId }) => runId, minLength: 20, maxLength: 60 });
    const sizes = fc.integer({ min: 1, max: 12 });
    await fc.assert(
      fc.asyncProperty(anyQuery, anyRuns, sizes, sizes, async ({ text: query, test }, runs, limit, most) => {
        const wanted = idsOf(newestFirst(runs.filter(test)));
        const pages = await allPages(listRuns, listsOf(runs, most), { query, limit });
        expect(pages.flatMap((page) => idsOf(page.runs))).toEqual(wanted);
        expect(pages.filter((page) => page.runs.length > limit)).toEqual([]);
        const counts = await allPages(countRuns, listsOf(runs, most), { query });
        expect(counts.reduce((sum, { count }) => sum + count, 0)).toBe(wanted.length);
      }),
      { seed: 20_261_220, numRuns: 500 },
    );
  });

  it('go on with the most selective list, even where the guess was wrong', async () => {
    const runs = many(4000, (n) => ({ type: n % 20 === 0 ? 'rare' : 'common', attributes: { region: 'eu' } }));
    const lists = listsOf(runs);
    const query = "region = 'eu' AND type = 'rare' AND id STARTS WITH 'w20'";
    const page = await listRuns(lists, { namespace: 'n', query });
    expect([page.runs.length, page.next]).toEqual([7, undefined]);
    expect(lists.read.terms.slice(2)).toEqual(['type=rare']);
  });

  it.each([
    ["status IN ('FAILED', 'TIMED_OUT') OR blocked", 1],
    ["status != 'RUNNING'", 1],
    ['startedAt BETWEEN 100 AND 109', 10],
    ['closedAt < 10', 10],
  ])('read only what %s can match', async (query, entries) => {
    const lists = listsOf(many(1000, (n) => (n === 5 ? { status: 'FAILED', closedAt: 7 } : {})));
    await listRuns(lists, { namespace: 'n', query });
    expect(lists.read.entries).toBe(entries);
  });

  it('give an empty page with a continuation, rather than read without bound', async () => {
    const lists = listsOf(many(PAGE_BUDGET.entries + 1000));
    const request = { namespace: 'n', query: "id = 'w0'" };
    const first = await listRuns(lists, request);
    expect(first).toEqual({ runs: [], next: expect.any(String) });
    expect(lists.read.entries).toBeLessThanOrEqual(PAGE_BUDGET.entries + 500);
    expect(await listRuns(lists, { ...request, cursor: first.next })).toEqual({ runs: many(1) });
  });

  it('keep their place while runs come and go', async () => {
    const runs = many(6);
    const { next: cursor } = await listRuns(listsOf(runs), { namespace: 'n', limit: 3 });
    const changed = [...runs.filter(({ runId }) => runId !== 'r3'), listedRun({ runId: 'new', startedAt: 99 })];
    expect(idsOf((await listRuns(listsOf(changed), { namespace: 'n', cursor })).runs)).toEqual(['r2', 'r1', 'r0']);
  });

  it.each(['', 'junk', btoa('[1,1e99,"r"]'), btoa('[2,1,"r"]'), btoa('null')])(
    'refuse the cursor %j',
    async (cursor) => {
      await expect(listRuns(listsOf([]), { namespace: 'n', cursor })).rejects.toThrow(/"cursor" must be/);
    },
  );

  it('take turns when many ask at once', async () => {
    const lists = listsOf(many(3));
    const counts = Array.from({ length: 100 }, () => countRuns(lists, { namespace: 'n' }));
    expect(lists.read.terms).toHaveLength(SCANS_AT_ONCE);
    expect(await Promise.all(counts)).toEqual(Array(100).fill({ count: 3 }));
  });

  it('refuse to wait in a line that is full, until it has moved', async () => {
    const lists = listsOf([]);
    const count = () => countRuns(lists, { namespace: 'n' });
    const waiting = Array.from({ length: MAX_SCANS }, count);
    await expect(count()).rejects.toMatchObject({ problem: { code: 'OVERLOADED' } });
    await Promise.all(waiting);
    expect(await count()).toEqual({ count: 0 });
  });

  it('tell the caller to try again when the store is down', async () => {
    const lists = { ...listsOf([]), store: { readListing: () => Promise.reject(new Error('timed out')) } };
    await expect(countRuns(lists, { namespace: 'n' })).rejects.toMatchObject({ problem: { code: 'UNAVAILABLE' } });
  });
});
