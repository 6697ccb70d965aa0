import type { Load, LoadResult } from './load.js';
import type { Program } from './program.js';
import { metered, type Parts, type Usage } from './usage.js';

/** Perdure or a peer, started and waiting for load. */
export interface RunningSystem {
  caller: Program;
  /** Every process but the caller. */
  parts(): Parts;
  commits?(): Promise<number>;
}

export interface Sample extends Load, LoadResult {
  commitsPerWorkflow: number;
  usage: Record<string, Usage>;
}

export async function measure(system: RunningSystem, load: Load): Promise<Sample> {
  const commits = async () => (await system.commits?.()) ?? Number.NaN;
  const commitsBefore = await commits();
  const { result, usage } = await metered({ caller: [system.caller.pid], ...system.parts() }, () =>
    system.caller.load(load),
  );
  return { ...load, ...result, usage, commitsPerWorkflow: ((await commits()) - commitsBefore) / result.workflows };
}
