import { describeTarget, spread, type Target, table, verdict } from '../harness/format.js';
import type { Step } from '../harness/load.js';
import { median } from '../harness/statistics.js';
import type { SystemName } from './contender.js';
import type { Entry } from './rounds.js';

type Key = `${SystemName} ${Step}`;
/** Of several peers, the one with the lowest figure counts. */
type Goal = [ours: Key, measure: keyof typeof MEASURES, peers: Key[], target: Target];

const MEASURES = {
  'workflows/s': (entry: Entry) => entry.loaded.map(({ rate }) => rate),
  'p50 with one caller': (entry: Entry) => entry.alone.map(({ p50 }) => p50),
};

const GOALS: Goal[] = [
  ['cluster call', 'workflows/s', ['temporal call'], { atLeast: 60 }],
  ['cluster call', 'workflows/s', ['restate call'], { atLeast: 4 }],
  ['cluster call', 'p50 with one caller', ['temporal call'], { atMost: 1 / 5 }],
  ['cluster call', 'p50 with one caller', ['restate call'], { atMost: 1 }],
  ['cluster run', 'workflows/s', ['restate run'], { atLeast: 1.3 }],
  ['cluster run', 'p50 with one caller', ['restate run'], { atMost: 2 }],
  ...(['embedded call', 'embedded run'] as const).flatMap((ours): Goal[] => [
    [ours, 'workflows/s', ['restate run'], { atLeast: 8 }],
    [ours, 'workflows/s', ['dbos run'], { atLeast: 20 }],
    [ours, 'p50 with one caller', ['restate run', 'dbos run'], { atMost: 1 / 3 }],
  ]),
];

/** Each ratio is taken within a round. A goal whose systems were not all run is left out. */
export function judge(entries: Entry[]) {
  const byKey = new Map(entries.map((entry) => [`${entry.system} ${entry.step}`, entry]));
  return GOALS.flatMap(([oursKey, measure, peerKeys, target]) => {
    const ours = byKey.get(oursKey);
    const peers = peerKeys.flatMap((key) => byKey.get(key) ?? []);
    if (!ours || peers.length < peerKeys.length) return [];
    const valuesOf = MEASURES[measure];
    const [peer] = peers.sort((a, b) => median(valuesOf(a)) - median(valuesOf(b)));
    const ratios = valuesOf(ours).map((value, round) => value / valuesOf(peer)[round]);
    return { ours: ours.label, peer: peer.label, measure, ratios, target, outcome: verdict(median(ratios), target) };
  });
}

export function targetTable(entries: Entry[]): string {
  return table(
    ['System', 'Against', 'Measure', 'Ratio', 'Target', 'Result'],
    judge(entries).map(({ ours, peer, measure, ratios, target, outcome }) => [
      ours,
      peer,
      measure,
      spread(ratios),
      describeTarget(target),
      outcome,
    ]),
  );
}
