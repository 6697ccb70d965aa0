import type { FeatureLevel } from '../../contracts/feature-level.js';
import type { Checkpoint } from '../../store/store.js';
import type { RecordBody } from '../format.js';
import { type CheckpointBody, encodeCheckpoint, type PartStates } from './format.js';
import type { CheckpointPart, Draft } from './part.js';
import type { CheckpointTiming } from './timing.js';

/** Where a shard's log ends. */
export interface LogEnd {
  /** The `seq` of the last record. */
  head: number;
  stamp: number;
  /** The shard's lead at that stamp. */
  lead: number;
  /** The next inbox offset to read. */
  offset: number | undefined;
}

/** Puts a checkpoint together from the shard's parts, in their order, and gives each its state back after a takeover. */
export class Checkpointer {
  constructor(
    private readonly shard: number,
    private readonly level: FeatureLevel,
    private readonly checkpointTiming: CheckpointTiming,
    private readonly parts: readonly CheckpointPart[],
  ) {}

  /** Must be called while the memory is exactly as the log's last record leaves it. */
  draft({ head, stamp, lead, offset }: LogEnd, { mustBeWhole }: { mustBeWhole: boolean }): Checkpoint {
    const { checkpointTiming } = this;
    const previous = checkpointTiming.draftedSeq;
    const draft: Draft = {
      shard: this.shard,
      seq: head,
      stamp,
      lead,
      isFirst: previous === undefined,
      body: '',
      actors: [],
      history: [],
      runs: [],
      expiredRuns: [],
      marks: [],
      listings: [],
      feed: [],
      timers: [],
      wakeUps: [],
      spentWakeUps: { from: 0, to: 0 },
      backlog: [],
      spentBacklog: [],
      mayPostpone: !mustBeWhole && checkpointTiming.mayPostpone(head),
      hasPostponed: false,
    };
    checkpointTiming.beginDraft();
    const parts: Partial<Record<keyof PartStates, unknown>> = {};
    for (const part of this.parts) parts[part.name] = part.save(draft);
    draft.body = encodeCheckpoint({ stamp, lead: lead || undefined, offset, parts: parts as PartStates }, this.level);
    if (draft.hasPostponed) {
      // The postponed actors' changes are in the records since the previous checkpoint.
      draft.seq = previous ?? head;
      checkpointTiming.requestSoon();
    }
    checkpointTiming.drafted(head, draft.seq);
    return draft;
  }

  saved(): void {
    this.checkpointTiming.saved();
    for (const part of this.parts) part.saved?.();
  }

  restore(checkpoint: CheckpointBody | undefined, laterRecords: RecordBody[]): void {
    for (const part of this.parts) part.restore(checkpoint?.parts[part.name], laterRecords);
  }
}
