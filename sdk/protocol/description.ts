import type { HistoryEvent, Leftovers, ParentLink, WorkflowStatus } from './history.js';
import type { Attributes, Failure, Payload } from './json.js';
import type { Limits } from './limits.js';

// Times are milliseconds since the Unix epoch.

/** One thing that an open run waits for. The most pressing comes first. */
export interface Wait {
  for: 'resume' | 'start' | 'worker' | 'retry' | 'activity' | 'child' | 'signal' | 'timer';
  /** A sentence for people. */
  message: string;
  until?: number;
}

export interface RunSummary extends Leftovers {
  namespace: string;
  id: string;
  runId: string;
  firstRunId: string;
  previousRunId?: string;
  nextRunId?: string;
  /** A reset began the next run when this one had closed, so `result` and `watch` do not follow it. */
  resetAfterClose?: true;
  type: string;
  taskQueue: string;
  status: WorkflowStatus;
  attempt: number;
  startedAt: number;
  closedAt?: number;
  historyLength: number;
  attributes: Attributes;
  parent?: ParentLink;
  schedule?: { id: string; time: number };
  paused?: true;
  cancelRequested?: true;
  /** Why the code cannot go on. The run goes on by itself when a fixed worker connects. */
  blocked?: string;
  blockedBy?: Failure;
  waiting: Wait[];
  /** The last value given to `ctx.publish`. */
  state?: Payload;
  result?: Payload;
  /** Set for every closed run that neither completed nor continued as new. */
  failure?: Failure;
}

export interface ActivityInvocation {
  seq: number;
  name: string;
  taskQueue: string;
  local?: true;
  status: 'SCHEDULED' | 'RUNNING' | 'RETRYING' | 'COMPLETED' | 'FAILED' | 'CANCELED';
  attempt: number;
  scheduledAt: number;
  closedAt?: number;
  nextRetryAt?: number;
  input?: Payload;
  result?: Payload;
  /** The final failure, or the last one while it is retried. */
  failure?: Failure;
  heartbeatDetails?: Payload;
}

export interface RunDescription extends RunSummary {
  input?: Payload;
  activities: ActivityInvocation[];
  /** The run is long, so only its latest activities are listed. The history has all of them. */
  activitiesTruncated?: true;
}

export interface HistoryPage {
  runId: string;
  events: HistoryEvent[];
  /** The `from` of the next page. Absent when this page reaches the last event so far. */
  next?: number;
}

/** `cursor` is a run id and an event index. A watch that is given one resumes after that frame, with no snapshot. */
export type WatchFrame = { cursor: string } & (
  | { type: 'snapshot'; run: RunSummary }
  | { type: 'event'; runId: string; event: HistoryEvent }
  /** Follows each group of events, and any change of `blocked` or `waiting`. */
  | { type: 'status'; run: RunSummary }
  /** The chain of runs is over. Any other end of the stream is a fault, after which the watcher resumes. */
  | { type: 'end'; run: RunSummary }
);

export interface NamespaceDescription {
  name: string;
  /** Milliseconds for which a run is kept after it closes. */
  retention: number;
  createdAt: number;
}

/** A state of a node or of its servers that an operator should look at. It lasts until its cause has gone. */
export interface NodeWarning {
  /** Such as `server-silent`. A later release may add kinds. */
  kind: string;
  message: string;
  since: number;
}

/** A node's budget for all that it loads or buffers. */
export interface MemoryUse {
  limitBytes: number;
  /** It can pass the limit for a while. */
  heldBytes: number;
  /** Calls that were refused for want of memory since the node started. */
  refusals: number;
}

export interface SystemInfo {
  version: string;
  /** Which formats the nodes may write. It rises after an upgrade. Nodes of the first release name none, and are at 1. */
  featureLevel?: number;
  mode: 'memory' | 'sqlite' | 'cluster';
  node: string;
  ready: boolean;
  shardCount: number;
  ownedShards: number[];
  nodes: { id: string; shards: number[] }[];
  /** Log records that this node has committed since it started. */
  commits: number;
  limits: Limits;
  /** Nodes of the first release name none. */
  memory?: MemoryUse;
  /** Those of the node that answers, oldest first. Nodes of the first release name none. */
  warnings?: NodeWarning[];
}
