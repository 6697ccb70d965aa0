import { setTimeout as sleep } from 'node:timers/promises';
import type { Load, LoadResult } from '../harness/load.js';
import { sum } from '../harness/statistics.js';
import { partsOf, type RunningSystem } from '../harness/system.js';
import { cpuMsOf, metered, type Usage } from '../harness/usage.js';

const SETTLE_POLL_MS = 200;
/** Long enough to hold work that comes once a second, as checkpoints do. */
const QUIET_WINDOW_MS = 1000;
const QUIET_CORE_SHARE = 0.15;
const SETTLE_TIMEOUT_MS = 6000;

/** What one entry did in one round. Its costs include the work that it left for afterwards. */
export interface Turn extends LoadResult {
  usage: Record<string, Usage>;
  /** How far each of the system's counters rose. */
  counts: Record<string, number>;
  /** The part of its CPU time that came after the last result, and so did not slow its rate. */
  deferredCpuMs: number;
  settled: boolean;
  /** Percent of a core that the waiting systems took during the load. */
  neighbourPercent: number;
}

const pidsOf = (system: RunningSystem) => Object.values(partsOf(system)).flat();

/** Waits until a running total of CPU time has nearly stopped rising. False if it has not by the timeout. */
export async function settle(cpuMs: () => number, pause: (ms: number) => Promise<unknown> = sleep): Promise<boolean> {
  const readings = [cpuMs()];
  while (readings.length <= SETTLE_TIMEOUT_MS / SETTLE_POLL_MS) {
    await pause(SETTLE_POLL_MS);
    const now = cpuMs();
    const windowStart = readings.at(-QUIET_WINDOW_MS / SETTLE_POLL_MS);
    if (windowStart !== undefined && now - windowStart <= QUIET_CORE_SHARE * QUIET_WINDOW_MS) return true;
    readings.push(now);
  }
  return false;
}

/** Loads one of the running systems, and returns when it has gone quiet again. */
export async function takeTurn(system: RunningSystem, running: RunningSystem[], load: Load): Promise<Turn> {
  const own = pidsOf(system);
  const neighbours = [...new Set(running.flatMap(pidsOf))].filter((pid) => !own.includes(pid));
  const before = (await system.counters?.()) ?? {};

  const { result, usage } = await metered(partsOf(system), async () => {
    const [began, neighboursBefore] = [performance.now(), cpuMsOf(neighbours)];
    const loaded = await system.caller.load(load);
    const neighbourPercent = (100 * (cpuMsOf(neighbours) - neighboursBefore)) / (performance.now() - began);
    const atLastResult = cpuMsOf(own);
    const settled = await settle(() => cpuMsOf(own));
    return { ...loaded, neighbourPercent, settled, deferredCpuMs: cpuMsOf(own) - atLastResult };
  });

  const after = Object.entries((await system.counters?.()) ?? {});
  return { ...result, usage, counts: Object.fromEntries(after.map(([name, count]) => [name, count - before[name]])) };
}

/** NaN if any part could not be observed. */
export const totalOf = ({ usage }: Turn, key: keyof Usage) => sum(Object.values(usage).map((part) => part[key]));
