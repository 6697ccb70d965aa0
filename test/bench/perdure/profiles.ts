import { access, mkdir, readFile, rm, writeFile } from 'node:fs/promises';
import type { Profiler } from 'node:inspector';
import { dirname, join } from 'node:path';
import { waitUntil } from '../../stack/wait.js';
import { table } from '../harness/format.js';
import { sum } from '../harness/statistics.js';
import type { Deployment } from './deployment.js';

const TOP = 15;

/** Milliseconds spent in each function itself, over all its callers, largest first. */
function selfTimes({ nodes, samples = [], timeDeltas = [] }: Profiler.Profile): [name: string, ms: number][] {
  const names = new Map<number, string>();
  for (const { id, callFrame } of nodes) {
    const file = callFrame.url.replace(/^file:.*\/(node_modules|dist|perdure-bench-\w+)\//, '');
    const place = file && ` ${file}:${callFrame.lineNumber + 1}`;
    names.set(id, `${callFrame.functionName || '(anonymous)'}${place}`);
  }
  const times = new Map<string, number>();
  for (const [index, id] of samples.entries()) {
    // The first sample stands for the time that the profiler took to start.
    if (index === 0) continue;
    const name = names.get(id) as string;
    times.set(name, (times.get(name) ?? 0) + timeDeltas[index] / 1000);
  }
  return [...times].sort((a, b) => b[1] - a[1]);
}

function summary(profile: Profiler.Profile): string {
  const times = selfTimes(profile);
  const wholeMs = sum(times.map(([, ms]) => ms));
  const rows = times
    .slice(0, TOP)
    .map(([name, ms]) => [`${((100 * ms) / wholeMs).toFixed(1)}%`, ms.toFixed(0), name.replaceAll('|', '\\|')]);
  return table(['Self', 'ms', 'Function'], rows);
}

/** Profiles the caller, nodes and workers while `work` runs, into files that begin with `prefix`. */
export async function profiled<Result>(deployment: Deployment, prefix: string, work: () => Promise<Result>) {
  const { node, worker } = deployment.parts();
  const targets = Object.entries({ caller: [deployment.caller.pid], node, worker }).flatMap(([part, pids]) =>
    pids.map((pid, index) => ({
      pid,
      written: join(deployment.project, `${pid}.cpuprofile`),
      kept: `${prefix}-${part}${pids.length > 1 ? index + 1 : ''}.cpuprofile`,
    })),
  );
  async function toggle(suffix: string): Promise<void> {
    for (const { pid } of targets) process.kill(pid, 'SIGUSR2');
    for (const { written } of targets) await waitUntil('the profiler answers', () => access(written + suffix));
  }

  await toggle('.started');
  const result = await work();
  await toggle('');
  await mkdir(dirname(prefix), { recursive: true });
  for (const { written, kept } of targets) {
    const text = await readFile(written, 'utf8');
    await writeFile(kept, text);
    await rm(written);
    console.log(`${kept}\n\n${summary(JSON.parse(text))}\n`);
  }
  return result;
}
