import type { Checkpoint } from '../../store/store.js';
import type { RecordBody } from '../format.js';
import type { Timer } from '../timers/timer.js';
import type { PartStates } from './format.js';

/** A checkpoint that is being put together. */
export interface Draft extends Checkpoint {
  /** The timers' part turns these into `wakeUps`. */
  timers: Timer[];
  /** Whether it may leave busy actors' changes in the log, and whether it has. */
  mayPostpone: boolean;
  hasPostponed: boolean;
}

/** A part of a shard whose state outlives its owner. One checkpoint is under way at a time. */
export interface CheckpointPart<Name extends keyof PartStates = keyof PartStates> {
  readonly name: Name;
  /** Adds its rows to the draft, and returns its own state. */
  save(draft: Draft): PartStates[Name];
  /** The checkpoint of the last `save` is durable. */
  saved?(): void;
  /** `records` are those that came after the checkpoint. A new shard has no `state`. */
  restore(state: PartStates[Name] | undefined, records: RecordBody[]): void;
}
