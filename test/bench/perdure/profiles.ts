import { access, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import type { Profiler } from 'node:inspector';
import { dirname, join } from 'node:path';
import { waitUntil } from '../../stack/wait.js';
import { figure, table } from '../harness/format.js';
import type { Load } from '../harness/load.js';
import { sum } from '../harness/statistics.js';
import { partsOf } from '../harness/system.js';
import type { Deployment } from './deployment.js';

/** How many functions, and how many files, are listed for each part. */
const ROWS = { node: 30, worker: 15, caller: 8 };

interface Sample {
  name: string;
  file: string;
  microseconds: number;
}

/** What the process ran while it was busy. A native function counts towards the file that called it. */
export function samplesOf({ nodes, samples = [], timeDeltas = [] }: Profiler.Profile): Sample[] {
  const frames = new Map<number, Omit<Sample, 'microseconds'>>();
  const callerFiles = new Map<number, string>();
  // A profile lists each node before its children.
  for (const { id, callFrame, children = [] } of nodes) {
    const own = callFrame.url.replace(/^.*\/(node_modules|dist|perdure-bench-\w+)\//, '');
    const name = `${callFrame.functionName || '(anonymous)'}${own && ` ${own}:${callFrame.lineNumber + 1}`}`;
    const file = own || callerFiles.get(id);
    frames.set(id, { name, file: file ?? name });
    if (file) for (const child of children) callerFiles.set(child, file);
  }
  // The first sample stands for the time that the profiler took to start.
  return samples
    .map((id, index) => ({ ...frames.get(id), microseconds: timeDeltas[index] }) as Sample)
    .filter(({ name }, index) => index > 0 && name !== '(idle)');
}

function selfTimeTable(samples: Sample[], by: 'name' | 'file', rows: number, workflows: number): string {
  const times = new Map<string, number>();
  for (const sample of samples) times.set(sample[by], (times.get(sample[by]) ?? 0) + sample.microseconds);
  const busy = sum([...times.values()]);
  return table(
    ['Self', 'µs a workflow', by === 'name' ? 'Function' : 'File'],
    [...times]
      .sort((a, b) => b[1] - a[1])
      .slice(0, rows)
      .map(([key, time]) => [
        `${((100 * time) / busy).toFixed(1)}%`,
        figure(time / workflows),
        key.replaceAll('|', '\\|'),
      ]),
  );
}

/** Profiles nodes, workers and the caller under a load, into files that begin with `prefix`. Gives their tables. */
export async function profileLoad(deployment: Deployment, load: Load, prefix: string): Promise<string> {
  const parts = partsOf(deployment);
  const pids = Object.keys(ROWS).flatMap((part) => parts[part]);
  const written = (pid: number) => join(deployment.project, `${pid}.cpuprofile`);
  async function toggle(suffix: string): Promise<void> {
    for (const pid of pids) process.kill(pid, 'SIGUSR2');
    for (const pid of pids) await waitUntil('the profiler answers', () => access(written(pid) + suffix));
  }

  await toggle('.started');
  const { workflows } = await deployment.caller.load(load);
  await toggle('');

  await mkdir(dirname(prefix), { recursive: true });
  const paragraphs: string[] = [];
  for (const [part, rows] of Object.entries(ROWS)) {
    const profiles: Profiler.Profile[] = [];
    for (const [index, pid] of parts[part].entries()) {
      const text = await readFile(written(pid), 'utf8');
      await writeFile(`${prefix}-${part}${parts[part].length > 1 ? index + 1 : ''}.cpuprofile`, text);
      await rm(written(pid));
      profiles.push(JSON.parse(text));
    }
    const samples = profiles.flatMap(samplesOf);
    const busy = sum(samples.map(({ microseconds }) => microseconds));
    paragraphs.push(
      `### ${part}: busy for ${figure(busy / workflows)} µs a workflow (${prefix}-${part}*.cpuprofile)`,
      selfTimeTable(samples, 'name', rows, workflows),
      selfTimeTable(samples, 'file', rows, workflows),
    );
  }
  return paragraphs.join('\n\n');
}
