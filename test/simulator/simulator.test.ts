import { createHash } from 'node:crypto';
import { describe, expect, onTestFinished, test } from 'vitest';
import { plant, SABOTAGES } from './sabotage.js';
import { simulate } from './simulate.js';
import { EXTREMES, extremeOf, logKindOf } from './stage.js';

const SEEDS = 100;
/** A change to the code reshuffles what each seed does, so a sabotage may take more than usual to show. */
const SEEDS_TO_SEARCH = 400;
/** The seeds take about 10 s of CPU, and a busy machine many times as long. */
const timeout = 600_000;

/** A fault or feature that stopped coming up would leave the seeds green, and prove less. */
const MUST_COME_UP = [
  ...['node crash', 'node pause', 'closed node', 'failed start', 'clock step', 'warning cut-off store'],
  ...['second owner', 'handover', 'expired session', 'consumer failure', 'cut link', 'warning cut-off peers'],
  ...['eviction', 'node cut from its peers', 'node cut from one peer'],
  ...['worker crash', 'worker shutdown', 'worker pause', 'worker reconnect', 'lost frames', 'UNAVAILABLE'],
  ...['lost record', 'lost outbox record', 'duplicate record', 'record of another producer', 'dead letter'],
  ...['lost reply', 'lost confirm', 'failed read', 'read repair', 'replica timeout'],
  ...['toWorker', 'wants', 'slots', 'read', 'reply', 'confirm', 'leaving'].map((type) => `link message ${type}`),
  ...[1, 2].flatMap((level) => [`takeover at level ${level}`, `fenced commit at level ${level}`]),
  ...['shard that left its ring', 'recovered record that was never acknowledged', 'recovered actor'],
  ...['read at a deposed owner', 'late result', 'unblocked', 'link message confirmSent'],
  ...['correction of all ahead', 'correction of all behind', 'clockStepped'],
  ...['skewed', 'jumped', 'behind-data'].map((kind) => `warning clock-${kind} this node`),
  ...['lands', 'lands late', 'never lands'].map((fate) => `timed-out write that ${fate}`),
  ...[1, 2, 3, 4].map((phase) => `checkpoint cut in phase ${phase}`),
  ...['readMarks', 'readBacklog', 'readFeed', 'readRun', 'query', 'audited schedule', 'executed order'],
  ...['activityCompleted', 'activityFailed', 'attemptFailed', 'heartbeat', 'timerFired', 'stepCanceled', 'blocked'],
  ...['updateCompleted', 'messageDelivered', 'messageEmitted', 'childCompleted', 'childFailed', 'rebased', 'expired'],
  ...['restartedAs', 'unreadSignals', 'overdue', 'updateRepeated'],
  ...['retry', 'retry refused as notLatest', 'succeeded'],
  ...['Canceled', 'ContinuedAsNew', 'Failed', 'Paused', 'Terminated', 'TimedOut'].map((what) => `workflow${what}`),
];

/** What the seeds of each extreme must show between them. */
const EXTREMES_MUST_SHOW = {
  damagedRow: ['STATE_UNREADABLE', 'kept', 'delivered', 'repaired row', 'salvaged'],
  bulk: ['record of a megabyte'],
  crowd: ['record of a hundred actors'],
  fullLog: ['takeover of a full log at level 1', 'takeover of a full log at level 2'],
  fullOutbox: ['OVERLOADED', 'throttled', 'full outbox'],
};

function* seedsWhere(isWanted: (seed: number) => boolean, count: number) {
  for (let seed = 1, found = 0; found < count; seed++) {
    if (!isWanted(seed)) continue;
    found++;
    yield seed;
  }
}

/** Throws if the seed fails. */
async function whatComesUp(seed: number): Promise<string[]> {
  const { failure, counts } = await simulate(seed);
  if (failure) throw failure;
  return Object.keys(counts);
}

test(`the guarantees hold for ${SEEDS} seeds`, { timeout }, async () => {
  const missing = new Set(MUST_COME_UP);
  let done = 0;
  for (const seed of seedsWhere((seed) => !extremeOf(seed), SEEDS_TO_SEARCH)) {
    for (const what of await whatComesUp(seed)) missing.delete(what);
    if (++done >= SEEDS && missing.size === 0) break;
  }
  expect([...missing]).toEqual([]);
});

test.each(Object.keys(EXTREMES))('the guarantees hold at the extreme %s', { timeout }, async (extreme) => {
  const missing = new Set([extreme, ...EXTREMES_MUST_SHOW[extreme]]);
  for (const seed of seedsWhere((seed) => extremeOf(seed) === extreme, 14)) {
    for (const what of await whatComesUp(seed)) missing.delete(what);
    if (missing.size === 0) break;
  }
  expect([...missing]).toEqual([]);
});

test('a seed repeats exactly, whatever ran before it, and no two seeds are alike', async () => {
  const digestsOf = async (seeds) => {
    const digests = {};
    for (const seed of seeds) {
      const lines = createHash('sha1');
      const { digest } = await simulate(seed, { trace: (line) => lines.update(line) });
      digests[seed] = { digest, trace: lines.digest('hex') };
    }
    return digests;
  };
  const seeds = [1, 2, 3, 4, 5, 6, 7];
  const digests = await digestsOf(seeds);
  expect(await digestsOf(seeds.toReversed())).toEqual(digests);
  expect(new Set(Object.values(digests).map(({ digest }) => digest)).size).toBe(seeds.length);
  expect((await simulate(1)).digest, 'A trace must change nothing.').toBe(digests[1].digest);
});

describe('it can fail', { timeout }, () => {
  test.each(SABOTAGES.map((sabotage) => [sabotage.without, sabotage]))('without %s', async (_without, sabotage) => {
    onTestFinished(plant(sabotage));
    const isApt = (seed) => !extremeOf(seed) && (sabotage.logKind ?? logKindOf(seed)) === logKindOf(seed);
    let found: { seed: number; failure: Error } | undefined;
    for (const seed of seedsWhere(isApt, SEEDS_TO_SEARCH)) {
      const { failure } = await simulate(seed);
      if (failure?.cause.guarantee === sabotage.breaks) found = { seed, failure };
      if (found) break;
    }
    expect(found?.failure.message).toContain(`--from ${found?.seed} `);
    expect((await simulate(found.seed)).failure.message).toBe(found.failure.message);
  });
});
