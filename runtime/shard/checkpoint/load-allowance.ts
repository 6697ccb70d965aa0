import type { ShardScope } from '../scope.js';
import type { CheckpointTiming } from './timing.js';

/** Loads between two checkpoints: in all shards together, and at least in one. */
const TOTAL_LOADS = 4096;
const LEAST_LOADS = 256;

/**
 * Paces the loading of actors that hints ask for. Only a checkpoint lets them leave memory again, and a store reads them
 * faster than it writes them, so a burst would otherwise be in memory all at once.
 */
export class LoadAllowance {
  private readonly limit: number;
  private used = 0;

  constructor(
    scope: ShardScope,
    private readonly checkpointTiming: CheckpointTiming,
  ) {
    this.limit = scope.shareOf(TOTAL_LOADS, LEAST_LOADS);
  }

  get left(): number {
    return this.limit - this.used;
  }

  use(loads: number): void {
    const hadSome = this.left > 0;
    this.used += loads;
    if (hadSome && this.left <= 0) this.checkpointTiming.requestNow();
  }

  /** A checkpoint has taken what was loaded so far. */
  renew(): void {
    this.used = 0;
  }
}
