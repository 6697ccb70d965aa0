import type { RunSummary } from './description.js';
import type { Payload } from './json.js';
import type { Problem } from './problem.js';
import type { CarriedSignal, WorkerInfo } from './worker.js';

/** A run as lists show it. `describe` has the rest. */
export interface ListedRun
  extends Pick<
    RunSummary,
    'id' | 'runId' | 'type' | 'taskQueue' | 'status' | 'startedAt' | 'closedAt' | 'attributes' | 'schedule' | 'paused'
  > {
  /** The run that carries a closed one on: its continuation, its retry or a reset. */
  nextRunId?: string;
  parentId?: string;
  blocked?: true;
  /** An activity has failed and is being retried. */
  failing?: true;
}

/** An entry of the first release has no `nextRunId`. */
export function hasSuccessor({ status, nextRunId }: ListedRun): boolean {
  return nextRunId !== undefined || status === 'CONTINUED_AS_NEW';
}

/** Newest first. A page may be short, or empty, and still have a `next`. */
export interface RunPage {
  runs: ListedRun[];
  next?: string;
}

/** `count` is of one stretch of the runs. The caller follows `next` and adds up. */
export interface RunCount {
  count: number;
  /** With `groupBy`. */
  groups?: RunGroup[];
  next?: string;
}

/** The runs that have one value of a field. It is `null` for those that have none. */
export interface RunGroup {
  value: string | number | boolean | null;
  count: number;
}

/** Adds up the groups of equal value. The largest comes first, and equals keep their order. */
export function sumGroups(groups: Iterable<RunGroup>): RunGroup[] {
  const counts = new Map<RunGroup['value'], number>();
  for (const { value, count } of groups) counts.set(value, (counts.get(value) ?? 0) + count);
  return Array.from(counts, ([value, count]) => ({ value, count })).sort((a, b) => b.count - a.count);
}

export type BatchAction =
  | { kind: 'cancel' | 'terminate' | 'pause' | 'resume'; reason?: string }
  | { kind: 'reset'; reason?: string; event?: number }
  | { kind: 'retry' }
  | ({ kind: 'signal' } & CarriedSignal);

/** One page of a batch. The caller follows `next`; a page that is sent again takes effect once. */
export interface BatchPage {
  /** Without `problem` the action took effect, or in a dry run would be tried. */
  runs: { id: string; runId: string; problem?: Problem }[];
  next?: string;
}

/** A watch that is given a `cursor` resumes after that frame. */
export type NamespaceFrame = {
  cursor: string;
} /** The newest matching runs. Changes that it already shows may follow. */ & (
  | { type: 'snapshot'; runs: ListedRun[]; next?: string }
  /**
   * A run started, ended, published `state`, or changed in another way that a list shows. `matches` is false once, for
   * the change with which it stopped matching the query.
   */
  | { type: 'run'; run: ListedRun; state?: Payload; matches: boolean }
  /** The cursor was too old to resume from. A snapshot follows. */
  | { type: 'expired' }
  /** Keeps the cursor of a quiet watch young. */
  | { type: 'progress' }
);

export interface TaskBacklog {
  kind: 'workflow' | 'activity' | 'blocked';
  type: string;
  /** Workflows that wait for this type. It may still count some that were closed while they waited. */
  waiting: number;
  /** Since when the oldest has waited, to within a second or so. */
  oldestSince?: number;
}

export interface TaskQueueDescription {
  name: string;
  /** The thread of a `busy` one is blocked, so it gets no tasks for now. */
  workers: (Omit<WorkerInfo, 'namespace' | 'taskQueue'> & { draining?: true; busy?: true })[];
  backlog: TaskBacklog[];
}
