import type { Client } from 'perdure';
import type { Target } from '../harness/format.js';
import type { Scope } from '../harness/scope.js';
import { secondsFor } from '../harness/statistics.js';
import { metered } from '../harness/usage.js';
import type { Deployment, Mode } from '../perdure/deployment.js';

export interface Figure {
  name: string;
  value: number;
  /** `proportional` means that it may grow with the scale, but no faster. */
  target?: Target | 'proportional';
}

export interface Trial {
  /** A share of the full size, at least 1. */
  scaled(full: number): number;
  /** Seconds that one measurement of a rate should take. */
  seconds: number;
  /** A fresh system, with a worker for workflows.ts on each node, and a client of the first. */
  deploy(options?: { nodes?: number; scope?: Scope }): Promise<{ system: Deployment; client: Client }>;
}

export interface Scenario {
  about: string;
  /** The only mode in which it means anything. */
  only?: Mode;
  /** Throws if any result is wrong. */
  run(trial: Trial): Promise<Figure[]>;
}

/** For results that take long. It turns a run that is stuck into a failure. */
export const PATIENCE = { timeout: '30m' };
export const NODE_MEMORY: Target = { atMost: 400 };
/** How much of a reference rate still counts as the same speed. */
export const SAME_SPEED: Target = { atLeast: 0.8 };
export const CONCURRENCY = 512;

/** Runs `task` for each index below `count`, a limited number at a time. */
export async function forEachIndex(
  count: number,
  task: (index: number) => Promise<unknown>,
  concurrency = CONCURRENCY,
) {
  let next = 0;
  const lane = async () => {
    while (next < count) await task(next++);
  };
  await Promise.all(Array.from({ length: concurrency }, lane)).finally(() => {
    next = count;
  });
}

/** Gets the hot paths compiled, with too few callers to swell the heaps. */
export async function warmUp(system: Deployment, seconds: number): Promise<void> {
  await system.caller.load({ step: 'call', callers: 32, seconds });
}

/** Workflows a second of the three-step workload, after as long a warm-up. */
export async function steadyRate(system: Deployment, seconds: number): Promise<number> {
  const load = { step: 'call', callers: CONCURRENCY, seconds } as const;
  await system.caller.load(load);
  return (await system.caller.load(load)).rate;
}

/** Time and memory for a piece of work, none of which may grow faster than it. */
export async function costsOf(system: Deployment, work: () => Promise<unknown>): Promise<Figure[]> {
  const { result, usage } = await metered(system.parts(), () => secondsFor(work));
  return [
    { name: 'Seconds', value: result, target: 'proportional' },
    { name: 'CPU ms of the node', value: usage.node.cpuMs, target: 'proportional' },
    { name: 'CPU ms of the worker', value: usage.worker.cpuMs, target: 'proportional' },
    { name: 'Peak MB of the node', value: usage.node.peakMegabytes, target: 'proportional' },
    { name: 'Peak MB of the worker', value: usage.worker.peakMegabytes, target: 'proportional' },
  ];
}
