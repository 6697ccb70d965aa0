import { describe, expect, onTestFinished, test } from 'vitest';
import { plant, SABOTAGES } from './sabotage.js';
import { simulate } from './simulate.js';

const SEEDS = 250;
/** The seeds take about 20 s of CPU, and a busy machine many times as long. */
const timeout = 600_000;

/** A fault or feature that stopped coming up would leave the seeds green, and prove less. */
const MUST_COME_UP = [
  ...['node crash', 'node pause', 'second owner', 'handover', 'graceful release', 'clock step', 'fenced commit'],
  ...['worker crash', 'worker shutdown', 'worker pause', 'worker reconnect', 'cut link', 'lost frames'],
  ...['lost record', 'lost outbox record', 'duplicate record', 'lost reply', 'failed read'],
  ...['lands', 'lands late', 'never lands'].map((fate) => `timed-out write that ${fate}`),
  ...[1, 2, 3, 4].map((phase) => `checkpoint cut in phase ${phase}`),
  ...['recovered actor', 'readMarks', 'readBacklog', 'readFeed', 'readRun', 'query', 'audited schedule', 'crowd'],
  ...['activityCompleted', 'activityFailed', 'attemptFailed', 'heartbeat', 'timerFired', 'stepCanceled', 'blocked'],
  ...['updateCompleted', 'messageDelivered', 'messageEmitted', 'childCompleted', 'childFailed', 'rebased', 'expired'],
  ...['Canceled', 'ContinuedAsNew', 'Failed', 'Paused', 'Terminated', 'TimedOut'].map((what) => `workflow${what}`),
];

test(`the guarantees hold for ${SEEDS} seeds`, { timeout }, async () => {
  const cameUp = new Set();
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { failure, counts } = await simulate(seed);
    if (failure) throw failure;
    for (const what of Object.keys(counts)) cameUp.add(what);
  }
  expect(MUST_COME_UP.filter((what) => !cameUp.has(what))).toEqual([]);
});

test('a seed repeats exactly, whatever ran before it, and no two seeds are alike', async () => {
  const digestsOf = async (seeds) => {
    const digests = {};
    for (const seed of seeds) digests[seed] = (await simulate(seed)).digest;
    return digests;
  };
  const seeds = [1, 2, 3, 4, 5, 6, 7, 8, 9, 10];
  const digests = await digestsOf(seeds);
  expect(await digestsOf(seeds.toReversed())).toEqual(digests);
  expect(new Set(Object.values(digests)).size).toBe(seeds.length);
});

describe('it can fail', { timeout }, () => {
  test.each(SABOTAGES.map((sabotage) => [sabotage.without, sabotage]))('without %s', async (_without, sabotage) => {
    onTestFinished(plant(sabotage));
    let seed = 0;
    let failure: Error | undefined;
    while (failure?.cause.guarantee !== sabotage.breaks && seed < SEEDS) ({ failure } = await simulate(++seed));
    expect(failure?.cause.guarantee).toBe(sabotage.breaks);
    expect(failure.message).toContain(`--from ${seed} `);
    expect((await simulate(seed)).failure.message).toBe(failure.message);
  });
});
