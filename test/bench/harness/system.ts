import type { Program } from './program.js';
import type { Scope } from './scope.js';
import type { Parts } from './usage.js';

/** Perdure or a peer, which starts each time on empty storage. */
export interface InstalledSystem {
  /** Its versions and settings, for the report. */
  setUp: string;
  start(scope: Scope): Promise<RunningSystem>;
}

/** Perdure or a peer, started and waiting for load. */
export interface RunningSystem {
  caller: Program;
  /** Every process but the caller. */
  parts(): Parts;
  /** Totals since it started. */
  counters?(): Promise<Record<string, number>>;
}

export const partsOf = (system: RunningSystem): Parts => ({ caller: [system.caller.pid], ...system.parts() });
