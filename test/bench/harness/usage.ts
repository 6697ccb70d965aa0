import { readFileSync } from 'node:fs';
import { sum } from './statistics.js';

/** Process ids by the part that they play. A part whose processes are unknown has none. */
export type Parts = Record<string, number[]>;

export interface Usage {
  cpuMs: number;
  peakMegabytes: number;
}

/** Linux reports CPU time in hundredths of a second, whatever the kernel's own clock rate. */
const CPU_TIME_UNIT_MS = 10;
const MEMORY_POLL_MS = 250;

/** Empty for a process that has ended, and on a system without /proc. */
function procFile(pid: number, name: string): string {
  try {
    return readFileSync(`/proc/${pid}/${name}`, 'utf8');
  } catch {
    return '';
  }
}

/** PostgreSQL serves each connection from a process of its own. */
function withDescendants(pid: number): number[] {
  const children = procFile(pid, `task/${pid}/children`).match(/\d+/g) ?? [];
  return [pid, ...children.map(Number).flatMap(withDescendants)];
}

function cpuMs(pid: number): number {
  const stat = procFile(pid, 'stat');
  // After the name, which may hold spaces: user and system time, then those of children that have ended.
  const fields = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  return sum(fields.slice(11, 15).map(Number)) * CPU_TIME_UNIT_MS;
}

/** CPU time so far of these processes and their descendants. */
export const cpuMsOf = (pids: number[]) => sum(pids.flatMap(withDescendants).map(cpuMs));

/** Resident memory. What a process shares with its descendants counts once. */
function megabytes(root: number): number {
  const statuses = withDescendants(root).map((pid) => procFile(pid, 'status'));
  const field = (status: string, name: string) => Number(status.match(new RegExp(`${name}:\\s*(\\d+)`))?.[1] ?? 0);
  const own = sum(statuses.map((status) => field(status, 'RssAnon')));
  const shared = Math.max(...statuses.map((status) => field(status, 'RssFile') + field(status, 'RssShmem')));
  return ((own + shared) * 1024) / 1e6;
}

function total(pids: number[], measure: (pid: number) => number): number {
  return pids.length > 0 && pids.every((pid) => procFile(pid, 'stat')) ? sum(pids.map(measure)) : Number.NaN;
}

/** What each part used while `work` ran. A part that cannot be observed has NaN. */
export async function metered<Result>(parts: Parts, work: () => Promise<Result>) {
  const cpuOf = (pids: number[]) => total(pids, (pid) => cpuMsOf([pid]));
  const meters = Object.entries(parts).map(([name, pids]) => ({ name, pids, cpuBefore: cpuOf(pids), peak: 0 }));
  const sample = () => {
    for (const meter of meters) meter.peak = Math.max(meter.peak, total(meter.pids, megabytes));
  };
  const sampler = setInterval(sample, MEMORY_POLL_MS).unref();
  const result = await work().finally(() => clearInterval(sampler));
  sample();
  const usage: Record<string, Usage> = {};
  for (const { name, pids, cpuBefore, peak } of meters) {
    usage[name] = { cpuMs: cpuOf(pids) - cpuBefore, peakMegabytes: peak };
  }
  return { result, usage };
}
