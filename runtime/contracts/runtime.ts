import type { SystemInfo } from '../../sdk/protocol/description.js';
import type { Limits } from '../../sdk/protocol/limits.js';
import type { TriggerDescription, TriggerSpec } from '../../sdk/protocol/messaging.js';
import type { LivenessReport, WorkerAcceptor, WorkerInfo } from '../../sdk/protocol/worker.js';
import type { Clock } from '../common/clock.js';
import type { MemoryBudget } from '../common/memory-budget.js';
import type { ServerState } from '../common/server-health.js';
import type { Namespaces } from '../store/namespaces.js';
import type { Store } from '../store/store.js';
import type { Router } from './router.js';
import type { ShardStats } from './shard-stats.js';

export interface TriggerCreation {
  spec: TriggerSpec;
  paused?: boolean;
  requestId?: string;
}

/** Refusals are thrown as `Refusal`. */
export interface Triggers {
  /** A repeat of the request that created the trigger succeeds, and changes nothing. */
  create(namespace: string, name: string, creation: TriggerCreation): Promise<TriggerDescription>;
  update(
    namespace: string,
    name: string,
    changes: { spec?: TriggerSpec; paused?: boolean },
  ): Promise<TriggerDescription>;
  delete(namespace: string, name: string): Promise<void>;
  describe(namespace: string, name: string): Promise<TriggerDescription>;
  list(namespace: string): Promise<TriggerDescription[]>;
}

export interface Liveness {
  /** Passes a report that is known to be well formed to every node. */
  report(report: LivenessReport): void;
  /** Whether some node has just had a report from this worker. */
  isAlive(worker: Pick<WorkerInfo, 'namespace' | 'id'>): boolean;
}

export interface NodeStats {
  /** `lag` counts inbox records that are not yet committed. */
  shards: (ShardStats & { lag: number })[];
  /** Sent to other nodes since this one started. */
  linkMessages: number;
  /** Dead nodes that this one has removed from the consumer group. */
  evictions?: number;
  deadLetters: number;
  /** Of the workers whose socket this node holds, those whose thread is blocked. */
  busyWorkers: number;
  servers: ServerState[];
  /** How far the machine's clock is ahead of the time that the node goes by. */
  clockSkewMs: number;
}

/** One node, in any mode, as its gateway sees it. */
export interface Runtime {
  readonly router: Router;
  readonly namespaces: Namespaces;
  readonly limits: Limits;
  readonly clock: Clock;
  readonly memory: MemoryBudget;
  /** What any node may use without a shard's owner. */
  readonly store: Pick<Store, 'catalog' | 'readListing'>;
  /** Absent without Kafka. */
  readonly triggers?: Triggers;
  /** Takes messages that are known to be well formed. Answers `hello` with `welcome` or `refused`. */
  readonly acceptWorker: WorkerAcceptor;
  /** It has no link to other nodes and has left its shards to them, so callers and workers should go there. */
  readonly isCutOff?: boolean;
  readonly liveness: Liveness;
  info(): SystemInfo;
  stats(): NodeStats;
  /** Commits what is open, checkpoints, hands the shards over and closes the store. */
  close(): Promise<void>;
}
