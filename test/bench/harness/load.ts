import { percentile } from './statistics.js';

/** How a step runs: as a task that the runtime dispatches, or inside the workflow's own worker. */
export type Step = 'call' | 'run';

export interface Load {
  step: Step;
  callers: number;
  seconds: number;
}

export interface LoadResult {
  workflows: number;
  /** Workflows a second, from the first start to the last result. */
  rate: number;
  p50: number;
  p99: number;
}

/** Runs one workflow of three sequential steps that each add one, and gives its result. */
export type Execute = (step: Step, input: number) => Promise<unknown>;

/**
 * Each caller starts its next workflow when it has the last one's result. Those in flight at the deadline finish and
 * count, so CPU time and commits are divided by exactly the workflows that caused them.
 */
export async function runLoad(execute: Execute, { step, callers, seconds }: Load): Promise<LoadResult> {
  const latencies: number[] = [];
  const began = performance.now();
  let deadline = began + seconds * 1000;
  let inputs = 0;

  async function call(): Promise<void> {
    do {
      const input = inputs++;
      const sent = performance.now();
      const result = await execute(step, input);
      if (result !== input + 3) throw new Error(`The workflow of ${input} gave ${result}, not ${input + 3}.`);
      latencies.push(performance.now() - sent);
    } while (performance.now() < deadline);
  }

  await Promise.all(Array.from({ length: callers }, call)).finally(() => {
    deadline = 0;
  });
  const rate = latencies.length / ((performance.now() - began) / 1000);
  return { workflows: latencies.length, rate, p50: percentile(latencies, 50), p99: percentile(latencies, 99) };
}

/** The main loop of a caller process. A failure ends the process, which the harness reports. */
export function serveLoads(execute: Execute): void {
  process.on('message', async (load: Load) => process.send?.(await runLoad(execute, load)));
  announceReady();
}

/** Tells the harness that this program serves, and ties its life to the harness's. */
export function announceReady(): void {
  process.on('disconnect', () => process.exit());
  process.send?.('ready');
}
