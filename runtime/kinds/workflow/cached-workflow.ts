import { isEnding } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { ListedRun } from '../../../sdk/protocol/search.js';
import type { QueryCall, UpdateCall } from '../../../sdk/protocol/worker.js';
import type { WorkflowCommand } from '../../actors/commands.js';
import { deletionTime, listRun, type Run, type RunEvent, workflowActor } from '../../actors/workflow/index.js';
import type { TaskCapability } from '../../matching/task-type.js';
import { CachedActor } from '../../shard/actor.js';
import type { Draft } from '../../shard/checkpoint/part.js';
import type { ReadTicket } from '../../shard/effects.js';
import { encode } from '../../shard/format.js';
import type { Timer } from '../../shard/timers/timer.js';
import type { BacklogQueue } from './backlog-queue.js';
import { HistoryTail } from './history-tail.js';
import { UnseenSignals } from './unseen-signals.js';

/** Queries, or updates, that wait in memory for one workflow's function. */
export const MAX_PENDING_CALLS = 1000;

export const TOO_MANY_CALLS = {
  code: 'OVERLOADED',
  message: `This workflow already has ${MAX_PENDING_CALLS} calls that wait for a worker.`,
  retryAfter: 1000,
} as const;

export interface PendingQuery {
  /** Absent if it asks for the run's `Aftermath`. */
  call: QueryCall | undefined;
  run: Run;
  since: number;
  /** What it takes of the memory budget. */
  bytes: number;
  ticket: ReadTicket;
  /** The answer if the run expires meanwhile. */
  notFound: Problem;
}

export interface PendingUpdate {
  call: UpdateCall;
  /** Handled again if the function leaves it undecided. */
  command: WorkflowCommand;
  since: number;
  bytes: number;
  /** This run's function passed it over, so it alone is no reason for another task. */
  passedOverBy?: Run;
}

/** The one workflow task that an actor may have on a worker. */
export interface OpenTask {
  taskId: string;
  run: Run;
  /** The task after which the worker has the function. Without one it is sent the whole history. */
  base: string | undefined;
  /** The run's `processed`, `historyLength` and `historyBytes` when the task was opened. */
  processed: number;
  through: number;
  historyBytes: number;
  readOnly: boolean;
  queries: readonly PendingQuery[];
  updates: readonly PendingUpdate[];
  unseen?: UnseenSignals;
}

const NONE: readonly never[] = [];

/** What a worker needs for any task of the run. */
export function capabilityOf(run: Run): TaskCapability | undefined {
  return run.isRetry && 'retry';
}

export class CachedWorkflow extends CachedActor<Run, RunEvent> {
  tail: HistoryTail | undefined;
  /** Earlier runs that no finished checkpoint has stored. */
  retired: readonly { run: Run; tail: HistoryTail | undefined }[] = NONE;
  task: OpenTask | undefined;
  /** Calls for the next task. They are never stored: their senders repeat them after a takeover. */
  queries: readonly PendingQuery[] = NONE;
  updates: readonly PendingUpdate[] = NONE;
  /** The last task that was answered. Its worker probably still has the function, and so needs no replay. */
  stickyTask: { worker: string; taskId: string; historyBytes?: number } | undefined;
  /** A task was taken from a worker that did not answer, and none has been answered since. */
  wasTaskWithdrawn = false;
  /** Its function's last answer was dropped, because there was no room for the inputs of its activities. */
  awaitsRoomToGrow = false;
  /** The run as the feed last showed it, and whether that may be out of date. */
  listed: ListedRun | undefined;
  mayRelist = false;
  /** The queues in which it waits. */
  queues: readonly BacklogQueue<CachedWorkflow>[] = NONE;
  private expiries: readonly Timer[] = NONE;
  private expired: readonly string[] = NONE;
  /** What the checkpoint under way holds: the tail's events below an index, some retired runs, and any deletions. */
  private saving: { tail: HistoryTail | undefined; end: number; retired: number; deletes: boolean } | undefined;

  override apply(event: RunEvent, text: string): void {
    const before = this.state;
    const run = workflowActor.fold(before, event);
    this.state = run;
    if (event.type === 'earlierRunExpired') this.deleteRun(event.runId);
    // Only in a replay: the run did not begin until its namesake's deletion was durable.
    if (event.type === 'workflowStarted' && this.expired.length > 0) {
      this.expired = this.expired.filter((runId) => runId !== event.runId);
    }
    // Their own timers may not be stored yet, and would be ignored once the id is in use again.
    if (event.type === 'expired') for (const earlier of this.retired) this.deleteRun(earlier.run.runId);
    if (event.type === 'salvaged') {
      this.tail = undefined;
      // Which of these lists it was in is lost, so its end must take it out of both.
      this.listed = run && { ...listRun(run), blocked: true, failing: true };
    }
    if (before && run?.runId !== before.runId) {
      if (run) this.retired = [...this.retired, { run: before, tail: this.tail }];
      else this.deleteRun(before.runId);
      this.tail = undefined;
      this.stickyTask = undefined;
    }
    if (!run || event.index === undefined) return;
    this.tail ??= new HistoryTail({ key: this.key, runId: run.runId }, event.index);
    this.tail.append(event, text);
    if (!isEnding(event)) return;
    const { key, lead } = this;
    const timer: Timer = { at: event.expiresAt + lead, key, kind: 'retention', runId: run.runId, lead };
    const at = deletionTime(run) + lead;
    if (lead > 0) this.lastExpiryAt = Math.max(this.lastExpiryAt, timer.at);
    this.expiries = at > timer.at ? [...this.expiries, timer, { ...timer, at }] : [...this.expiries, timer];
  }

  /** Only the latest run's history shares a write with the row, and it is the last stretch of consecutive events. */
  override resave(event: RunEvent, text: string): void {
    if (event.type === 'salvaged') this.tail = undefined;
    if (!this.state || event.index === undefined) return;
    if (this.tail?.end !== event.index) {
      this.tail = new HistoryTail({ key: this.key, runId: this.state.runId }, event.index);
    }
    this.tail.append(event, text);
  }

  override restored(): void {
    this.stickyTask = this.state?.lastTask;
    this.listed = this.state && listRun(this.state);
  }

  protected override nextWake(): number | undefined {
    return this.state && workflowActor.nextWake(this.state);
  }

  override isLatestRun(runId: string): boolean {
    return this.state?.runId === runId;
  }

  override get isFinished(): boolean {
    return this.state?.status !== 'RUNNING';
  }

  override get expectsMore(): boolean {
    return this.task !== undefined;
  }

  /** Some run has expired whose deletion is not yet durable. */
  get awaitsDeletion(): boolean {
    return this.saving?.deletes === true || this.expired.length > 0;
  }

  get hasWaitingCalls(): boolean {
    return this.queries.length > 0 || this.updates.length > 0;
  }

  get takesUpdates(): boolean {
    return !this.isFinished && !this.state?.blocked && this.state?.throttledBy === undefined;
  }

  /** The run whose function is needed now, if any. Queries that only a replay can answer come first. */
  neededTask(): { run: Run; readOnly: boolean } | undefined {
    if (this.task) return undefined;
    const replayed = this.queries.find(({ run }) => !this.isLive(run) || run.blocked);
    if (replayed) return { run: replayed.run, readOnly: true };
    const run = this.state;
    if (!run || !this.isLive(run)) return undefined;
    const isCalled = this.queries.length > 0 || this.updates.some((update) => update.passedOverBy !== run);
    return isCalled || workflowActor.needsTask(run) ? { run, readOnly: false } : undefined;
  }

  /** What a worker needs for the next task of that run's function. */
  capabilityFor(run: Run): TaskCapability | undefined {
    return this.queries.some((query) => query.run === run && !query.call) ? 'retry' : capabilityOf(run);
  }

  takeQueries(run: Run): readonly PendingQuery[] {
    const { queries } = this;
    if (queries.length === 0) return NONE;
    this.queries = queries.filter((query) => query.run !== run);
    return queries.filter((query) => query.run === run);
  }

  takeUpdates(): readonly PendingUpdate[] {
    const { updates } = this;
    this.updates = NONE;
    return updates;
  }

  /** Whether the run's function may be given events and make decisions. */
  private isLive(run: Run): boolean {
    return run === this.state && workflowActor.isActive(run);
  }

  /** Deletes the run's rows with the next checkpoint. */
  private deleteRun(runId: string): void {
    this.expired = [...this.expired, runId];
  }

  tailOf(run: Run): HistoryTail | undefined {
    return run === this.state ? this.tail : this.retired.find((earlier) => earlier.run === run)?.tail;
  }

  override save(draft: Draft): void {
    const { key, tail, retired } = this;
    for (const earlier of retired) {
      earlier.tail?.save(draft);
      draft.runs.push({ key, runId: earlier.run.runId, body: encode({ state: earlier.run }) });
    }
    for (const expiry of this.expiries) draft.timers.push(expiry);
    for (const runId of this.expired) draft.expiredRuns.push({ key, runId });
    this.saving = { tail, end: tail?.save(draft) ?? 0, retired: retired.length, deletes: this.expired.length > 0 };
    this.expiries = NONE;
    this.expired = NONE;
  }

  override saved(): void {
    if (!this.saving) return;
    const { tail, end, retired } = this.saving;
    this.saving = undefined;
    if (retired > 0) this.retired = this.retired.slice(retired);
    const { task, hold } = this;
    // The answer to an open task needs the signals that came after it.
    if (task && tail && tail === this.tail && task.through < end) {
      task.unseen ??= new UnseenSignals();
      task.unseen.add(tail.slice(task.through, end), hold.account.budget.running);
    }
    hold.add(task?.unseen?.bytes ?? 0);
    tail?.dropBefore(end);
  }
}
