import { expect, test } from 'vitest';
import { planComparison } from './plan.js';
import { ratiosOf } from './report.js';
import { orderOf } from './rounds.js';
import { settle } from './turn.js';

const nameOf = ({ label, callers }) => `${label} @${callers}`;

test('a contender in two ratios takes one turn, between the other two', () => {
  const { entries, ratios } = planComparison('shards', {});
  expect(entries.map(({ system }) => system.shards)).toEqual([16, 1, 64]);
  expect(ratios.map(([, against]) => against)).toEqual([entries[1], entries[1]]);
  expect([orderOf(entries, 1), orderOf(entries, 2)]).toEqual([entries, entries.toReversed()]);
});

test('callers are counted for each node, and Temporal gets no more than it can serve', () => {
  const { entries } = planComparison('cluster:nodes=3/temporal:run', { callers: [256, 1024] });
  expect(entries.map(nameOf)).toEqual([
    'Perdure cluster (3 nodes), ctx.call @768',
    'Temporal, local activity @64',
    'Perdure cluster (3 nodes), ctx.call @3072',
  ]);
});

test('a baseline runs beside each entry of Perdure, and both kinds of step share a system', () => {
  const { systems, ratios } = planComparison('embedded:run/embedded', { callers: [8], baseline: '/old' });
  expect(systems.map(({ baseline }) => baseline)).toEqual([undefined, '/old']);
  expect(ratios.map((sides) => sides.map(({ label }) => label))).toEqual([
    ['Perdure embedded, ctx.run', 'Perdure embedded (baseline), ctx.run'],
    ['Perdure embedded, ctx.call', 'Perdure embedded (baseline), ctx.call'],
    ['Perdure embedded, ctx.run', 'Perdure embedded, ctx.call'],
  ]);
});

test.each([
  ['clustr', 'neither a system'],
  ['embedded:shards=2', 'no option "shards=2"'],
  ['cluster:nodes=0', 'no option "nodes=0"'],
  ['dbos:call', 'It has run.'],
  ['cluster/restate/dbos', 'two sides'],
])('%s is refused', (text, reason) => {
  expect(() => planComparison(text, {})).toThrow(reason);
});

test('ratios are taken within each round, so a drift that slows both sides cancels', () => {
  const plan = planComparison('cluster/restate', { callers: [1] });
  const turnsAt = (...rates) => rates.map((rate) => ({ rate, usage: {} }));
  const [ours, theirs] = plan.entries;
  const results = new Map([
    [ours, turnsAt(900, 300, 800)],
    [theirs, turnsAt(300, 100, 400)],
  ]);
  expect(ratiosOf(plan, results)[0].rounds.Rate).toEqual([3, 3, 2]);
});

async function settleWith(cpuMsAt) {
  let now = 0;
  const settled = await settle(
    () => cpuMsAt(now),
    async (ms) => (now += ms),
  );
  return { settled, now };
}

test('a system has settled a quiet second after its last work, even if that came late', async () => {
  expect(await settleWith((now) => (now >= 800 ? 300 : 0))).toEqual({ settled: true, now: 1800 });
});

test('a system that stays busy is reported, and does not hold up the run', async () => {
  expect(await settleWith((now) => now / 2)).toEqual({ settled: false, now: 6000 });
});
