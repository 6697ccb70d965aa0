import { describe, expect, onTestFinished, test } from 'vitest';
import { LOG_SABOTAGES, plantInLog } from './sabotage.js';
import { simulateLog } from './simulate-log.js';

const SEEDS = 200;
/** Any change to the log reshuffles what a seed does, so the test looks past a sabotage's own. */
const SEEDS_TO_SEARCH = 1500;

/** A fault or feature that stopped coming up would leave the seeds green, and prove less. */
const MUST_COME_UP = [
  ...['crash', 'pause', 'shutdown', 'abandoned shard', 'replica timeout', 'read repair', 'deposed', 'no room'],
  ...['takeover at level 1', 'takeover at level 2', 'old node refused', 'recovered records', 'release', 'read'],
  ...['acknowledgement after a takeover', 'checkpoint wanted', 'write to one replica'],
  ...['refused an owner that skipsDraining', 'refused an owner that goesOnReading'],
];

test(`the node's log keeps its promises for ${SEEDS} seeds`, async () => {
  const cameUp = new Set();
  for (let seed = 1; seed <= SEEDS; seed++) {
    const { failure, counts } = await simulateLog(seed);
    if (failure) throw new Error(`Seed ${seed} fails.`, { cause: failure });
    for (const what of Object.keys(counts)) cameUp.add(what);
  }
  expect(MUST_COME_UP.filter((what) => !cameUp.has(what))).toEqual([]);
});

test('a seed repeats exactly', async () => {
  const [first, other, again] = [await simulateLog(1), await simulateLog(2), await simulateLog(1)];
  expect(again.digest).toBe(first.digest);
  expect(other.digest).not.toBe(first.digest);
});

describe('it can fail', () => {
  test.each(LOG_SABOTAGES.map((sabotage) => [sabotage.without, sabotage]))('without %s', async (_without, sabotage) => {
    const undo = plantInLog(sabotage);
    onTestFinished(undo);
    let { seed } = sabotage;
    const lastSeed = seed + SEEDS_TO_SEARCH;
    while (seed <= lastSeed && (await simulateLog(seed)).failure?.promise !== sabotage.breaks) seed++;
    expect(seed, `No seed finds the promise "${sabotage.breaks}" broken.`).toBeLessThanOrEqual(lastSeed);
    undo();
    expect((await simulateLog(seed)).failure).toBeUndefined();
  });
});
