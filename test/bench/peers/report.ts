import { availableParallelism, cpus, totalmem } from 'node:os';
import { figure, spread, table } from '../harness/format.js';
import { sum } from '../harness/statistics.js';
import type { Sample } from '../harness/system.js';
import type { Usage } from '../harness/usage.js';
import type { Contender } from './contender.js';
import type { Entry, Plan } from './rounds.js';
import { targetTable } from './targets.js';

const total = ({ usage }: Sample, key: keyof Usage) => sum(Object.values(usage).map((part) => part[key]));

function resultTable(entries: Entry[]): string {
  return table(
    ['System', 'Callers', 'Workflows/s', 'p50 ms, one caller', 'p99 ms, one caller', 'CPU ms a workflow', 'Peak MB'],
    entries.map(({ label, loaded, alone }) => [
      label,
      String(loaded[0].callers),
      spread(loaded.map(({ rate }) => rate)),
      spread(alone.map(({ p50 }) => p50)),
      spread(alone.map(({ p99 }) => p99)),
      spread(loaded.map((sample) => total(sample, 'cpuMs') / sample.workflows)),
      figure(Math.max(...loaded.map((sample) => total(sample, 'peakMegabytes')))),
    ]),
  );
}

export function report(contenders: Contender[], entries: Entry[], plan: Plan, chartFile: string): string {
  const machine = `${availableParallelism()} cores (${cpus()[0]?.model}) and ${Math.round(totalmem() / 2 ** 30)} GiB`;
  return `# Three sequential steps

![Workflows a second, and latency with one caller](${chartFile})

${resultTable(entries)}

${targetTable(entries)}

Figures are the median and range of ${plan.rounds} round(s), and each ratio is taken within a round. A round starts each system
on empty storage, warms it up for ${plan.warmUp} s and loads it for ${plan.duration} s. Before the first, each system
that uses Cassandra loads it for ${plan.jvmWarmUp} s. Callers wait for each result and check it. Their number
is the best of a search in the first round. CPU time and memory are those of all processes, databases included, under
that load. Everything shares ${machine}, on Node ${process.versions.node}.

${contenders.map(({ title, setUp }) => `- **${title}** ${setUp}`).join('\n')}
`;
}
