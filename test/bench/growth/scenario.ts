import { randomUUID } from 'node:crypto';
import type { Client } from 'perdure';
import { secondsFor } from '../harness/statistics.js';
import { metered } from '../harness/usage.js';
import type { Deployment, Mode } from '../perdure/deployment.js';

/** By their names, which carry the units. */
export type Figures = Record<string, number>;

export interface Trial {
  /** A share of the full size, at least 1. */
  scaled(full: number): number;
  /** Seconds that one measurement of a rate should take. */
  seconds: number;
  /** The built Perdure that is measured. */
  checkout: string;
  /** A fresh system of one node, with a worker for workflows.ts and a client. */
  deploy(): Promise<{ system: Deployment; client: Client }>;
}

export interface Scenario {
  about: string;
  /** The only mode in which it means anything. */
  only?: Mode;
  /** Throws if any result is wrong. */
  run(trial: Trial): Promise<Figures>;
}

/** For results that take long. It turns a run that is stuck into a failure. */
export const RESULT_TIMEOUT = { timeout: '30m' };
/** Enough to fill a cluster's commits, so that a large state is seeded quickly. */
const SEEDING_CONCURRENCY = 1024;
export const STEADY_CALLERS = 512;

/** Start options with the caller's own random id, which a node has to look up, unlike one that it generates. */
export const ownId = () => ({ id: randomUUID() });

/** Runs `task` for each index below `count`, a limited number at a time. */
export async function forEachIndex(
  count: number,
  task: (index: number) => Promise<unknown>,
  concurrency = SEEDING_CONCURRENCY,
) {
  let next = 0;
  const runTasks = async () => {
    while (next < count) await task(next++);
  };
  await Promise.all(Array.from({ length: concurrency }, runTasks)).finally(() => {
    next = count;
  });
}

/** Gets the hot paths compiled, with too few callers to swell the heaps. */
export async function warmUp(system: Deployment, seconds: number): Promise<void> {
  await system.caller.load({ step: 'call', callers: 32, seconds });
}

/** Workflows a second of the three-step workload, after as long a warm-up. */
export async function steadyRate(system: Deployment, seconds: number): Promise<number> {
  const load = { step: 'call', callers: STEADY_CALLERS, seconds } as const;
  await system.caller.load(load);
  return (await system.caller.load(load)).rate;
}

/** Time and memory for a piece of work. */
export async function costsOf(system: Deployment, work: () => Promise<unknown>): Promise<Figures> {
  const { result, usage } = await metered(system.parts(), () => secondsFor(work));
  return {
    Seconds: result,
    'CPU ms of the node': usage.node.cpuMs,
    'CPU ms of the worker': usage.worker.cpuMs,
    'Peak MB of the node': usage.node.peakMegabytes,
    'Peak MB of the worker': usage.worker.peakMegabytes,
  };
}
