export interface ShardStats {
  shard: number;
  cachedActors: number;
  /** Inbox records that it was given and has not handled. */
  waitingInputs: number;
  /** Outbox messages and notices that are not confirmed. */
  unconfirmed: number;
  /** Workflows that wait for a worker, for each task queue and type that has any. */
  backlog: { namespace: string; taskQueue: string; kind: string; type: string; waiting: number }[];
}
