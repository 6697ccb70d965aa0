import { MAX_PART_BYTES } from '../store/node-log-store.js';

/** The numbers that tune a node's log. None affects safety or the stored format, so simulations use small ones. */
export const LOG_LIMITS = {
  /** More make a commit wait less for its turn. Fewer make records larger, and so each commit cheaper. */
  flushesInFlight: 1,
  /** A record that has reached this size takes no more batches. */
  fullRecordBytes: 4 * 1024 * 1024,
  partBytes: MAX_PART_BYTES,
  /** How long a taker waits for a live owner's release, before it deposes all of that node's shards. */
  releaseWaitMs: 3000,
  /** How long the records of a sealed log stay in memory for the takeovers of its other shards. */
  keepRecordsMs: 5000,
  truncateDelayMs: 1000,
  /** A shard that needs a record this far behind is asked for a checkpoint. */
  checkpointLagPositions: 4096,
  /** An abandoned shard cannot checkpoint. When it is this far behind, the node leaves the log to it and opens another. */
  abandonedLagPositions: 16_384,
  /** From a takeover to the search for dead logs, so that the log's other shards have moved too. */
  sweepDelayMs: 5000,
  sweepIntervalMs: 60_000,
};

export type LogLimits = typeof LOG_LIMITS;
