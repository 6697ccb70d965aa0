import type { ShardScope } from '../scope.js';
import type { CheckpointTiming } from './timing.js';

/** Loads between two checkpoints: in all of a node's shards together, and at least in one. */
const TOTAL_LOADS = 4096;
const LEAST_LOADS = 64;

/**
 * Paces the loading of actors that hints ask for. Only a checkpoint lets them leave memory again, and a store reads them
 * faster than it writes them, so a burst would otherwise be in memory all at once.
 */
export class LoadAllowance {
  /** Worked out at each checkpoint, since the node's shards come and go. */
  private limit = LEAST_LOADS;
  private used = 0;

  constructor(
    private readonly scope: ShardScope,
    private readonly checkpointTiming: CheckpointTiming,
  ) {}

  get left(): number {
    return this.limit - this.used;
  }

  use(loads: number): void {
    this.used += loads;
    if (this.left <= 0) this.checkpointTiming.requestNow();
  }

  /** A checkpoint has taken what was loaded so far. */
  renew(): void {
    this.used = 0;
    this.limit = this.scope.shareOf(TOTAL_LOADS, LEAST_LOADS);
  }
}
