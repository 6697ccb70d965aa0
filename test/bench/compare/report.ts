import { describeMachine, figure, spread, table } from '../harness/format.js';
import { median } from '../harness/statistics.js';
import type { Plan } from './plan.js';
import type { Results, Schedule } from './rounds.js';
import { type Turn, totalOf } from './turn.js';

/** NaN for a system that has no such figure. */
type Measure = (turn: Turn) => number;

const cpuOf = (part: string) => (turn: Turn) => turn.usage[part]?.cpuMs / turn.workflows;
const countOf = (counter: string) => (turn: Turn) => turn.counts[counter] / turn.workflows;
const allCpu: Measure = (turn) => totalOf(turn, 'cpuMs') / turn.workflows;

const RATIOS: Record<string, Measure> = {
  Rate: ({ rate }) => rate,
  p50: ({ p50 }) => p50,
  'CPU a workflow': allCpu,
  'Node CPU a workflow': cpuOf('node'),
};

const FIGURES: Record<string, Measure> = {
  'Workflows/s': ({ rate }) => rate,
  'p50 ms': ({ p50 }) => p50,
  'p99 ms': ({ p99 }) => p99,
  Commits: countOf('commits'),
  'Kafka records': countOf('kafkaRecords'),
  'Messages between nodes': countOf('linkMessages'),
};

/** For each pair and measure, the subject's figure over the other's in each round. */
export function ratiosOf({ ratios }: Pick<Plan, 'ratios'>, results: Results) {
  return ratios.map(([subject, against]) => {
    const [ours, theirs] = [subject, against].map((entry) => results.get(entry) as Turn[]);
    const byRound = (measure: Measure) => ours.map((turn, round) => measure(turn) / measure(theirs[round]));
    return {
      subject: subject.label,
      against: against.label,
      callers: [subject.callers, against.callers],
      rounds: Object.fromEntries(Object.entries(RATIOS).map(([name, measure]) => [name, byRound(measure)])),
    };
  });
}

function ratioTable(plan: Plan, results: Results): string {
  return table(
    ['System', 'Against', 'Callers', ...Object.keys(RATIOS)],
    ratiosOf(plan, results).map(({ subject, against, callers, rounds }) => [
      subject,
      against,
      [...new Set(callers)].join(' against '),
      ...Object.values(rounds).map(spread),
    ]),
  );
}

function entryTable(results: Results, measures: Record<string, Measure>, cell: (values: number[]) => string): string {
  const turns = [...results.values()].flat();
  const columns = Object.entries(measures).filter(([, measure]) => turns.map(measure).some(Number.isFinite));
  return table(
    ['System', 'Callers', ...columns.map(([name]) => name)],
    [...results].map(([{ label, callers }, own]) => [
      label,
      String(callers),
      ...columns.map(([, measure]) => cell(own.map(measure))),
    ]),
  );
}

function costTable(results: Results): string {
  const parts = [...results.values()].flatMap(([{ usage }]) => Object.keys(usage));
  const measures: Record<string, Measure> = {
    ...Object.fromEntries(parts.map((part) => [part, cpuOf(part)])),
    All: allCpu,
    'Deferred %': (turn) => (100 * turn.deferredCpuMs) / totalOf(turn, 'cpuMs'),
    'Neighbours %': ({ neighbourPercent }) => neighbourPercent,
    'Peak MB': (turn) => totalOf(turn, 'peakMegabytes'),
  };
  return entryTable(results, measures, (values) => figure(median(values)));
}

function unsettledNotes(results: Results): string[] {
  return [...results].flatMap(([{ label, callers }, turns]) => {
    const count = turns.filter(({ settled }) => !settled).length;
    return count > 0 ? `**${label}, ${callers} caller(s), was still busy when ${count} next turn(s) began.**` : [];
  });
}

/** `setUps` has a line for each system, with its versions and settings. */
export function report(plan: Plan, results: Results, { rounds, turn, warmUp }: Schedule, setUps: string[]): string {
  const paragraphs = [
    `## Three sequential steps: ${plan.name}`,
    `Median and range of ${rounds} round(s) with turns of ${turn} s, after ${warmUp} s of warm-up a node, on ${describeMachine()}.`,
    ...(plan.ratios.length > 0 ? ['Ratios, each taken within a round:', ratioTable(plan, results)] : []),
    'Figures, with counts for each workflow:',
    entryTable(results, FIGURES, spread),
    "CPU ms a workflow. Deferred is the share that came after a turn's last result. Neighbours is what the waiting\n" +
      'systems took of one core during the turn.',
    costTable(results),
    ...unsettledNotes(results),
    setUps.map((line) => `- ${line}`).join('\n'),
  ];
  return `${paragraphs.join('\n\n')}\n`;
}
