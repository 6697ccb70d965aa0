import { type HistoryEvent, isEnding } from '../../../sdk/protocol/history.js';
import type { ListedRun } from '../../../sdk/protocol/search.js';
import type { QueryCall, UpdateCall } from '../../../sdk/protocol/worker.js';
import type { Reply, WorkflowCommand } from '../../actors/commands.js';
import { deletionTime, listRun, type Run, type RunEvent, workflowActor } from '../../actors/workflow/index.js';
import type { WakeUp } from '../../store/store.js';
import { encode } from '../format.js';
import { type Draft, Resident } from '../resident.js';
import { HistoryTail } from './history-tail.js';
import type { Queue } from './queue.js';

export interface PendingQuery {
  call: QueryCall;
  run: Run;
  since: number;
  settle(reply: Reply): void;
}

export interface PendingUpdate {
  call: UpdateCall;
  /** Handled again if the function leaves it undecided. */
  command: WorkflowCommand;
  since: number;
  /** This run's function passed it over, so it alone is no reason for another task. */
  passedOverBy?: Run;
}

/** The one workflow task that an actor may have on a worker. */
export interface OpenTask {
  taskId: string;
  run: Run;
  through: number;
  readOnly: boolean;
  queries: readonly PendingQuery[];
  updates: readonly PendingUpdate[];
}

const NONE: readonly never[] = [];

export class WorkflowResident extends Resident<Run, RunEvent> {
  tail: HistoryTail | undefined;
  /** Earlier runs that no finished checkpoint has stored. */
  retired: readonly { run: Run; tail: HistoryTail | undefined }[] = NONE;
  task: OpenTask | undefined;
  /** Calls for the next task. They are never stored: their senders repeat them after a takeover. */
  queries: readonly PendingQuery[] = NONE;
  updates: readonly PendingUpdate[] = NONE;
  /** Where the function is believed to be cached. */
  cached: { worker: string; taskId: string } | undefined;
  /** The run as the feed last showed it, and whether that may be out of date. */
  listed: ListedRun | undefined;
  mayRelist = false;
  /** The queues in which it waits. */
  queues: readonly Queue<WorkflowResident>[] = NONE;
  /** What the command at the head of the inbox needs from the store. */
  past: { command: WorkflowCommand; found: { run: Run; events: HistoryEvent[] } | undefined } | undefined;
  private expiries: readonly WakeUp[] = NONE;
  private expired: readonly string[] = NONE;
  /** The checkpoint under way deletes some of its runs. */
  private deleting = false;

  override apply(event: RunEvent, text: string): void {
    const before = this.state;
    const run = workflowActor.fold(before, event);
    this.state = run;
    if (event.type === 'earlierRunExpired') this.deleteRun(event.runId);
    // Only in a replay: the run did not begin until its namesake's deletion was durable.
    if (event.type === 'workflowStarted' && this.expired.length > 0) {
      this.expired = this.expired.filter((runId) => runId !== event.runId);
    }
    // Their own hints may not be stored yet, and would be ignored once the id is in use again.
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
      this.cached = undefined;
    }
    if (!run || event.index === undefined) return;
    this.tail ??= new HistoryTail({ key: this.key, runId: run.runId }, event.index);
    this.tail.append(event, text);
    if (!isEnding(event)) return;
    const hint = { at: event.expiresAt, key: this.key, runId: run.runId };
    const at = deletionTime(run);
    this.expiries = at > hint.at ? [...this.expiries, hint, { ...hint, at }] : [...this.expiries, hint];
  }

  override nextWake(): number | undefined {
    return this.state && workflowActor.nextWake(this.state);
  }

  override get finished(): boolean {
    return this.state?.status !== 'RUNNING';
  }

  override get expectsMore(): boolean {
    return this.task !== undefined;
  }

  /** Some run has expired whose deletion is not yet durable. */
  get awaitsDeletion(): boolean {
    return this.deleting || this.expired.length > 0;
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
    for (const expiry of this.expiries) draft.wakeUps.push(expiry);
    for (const runId of this.expired) draft.expiredRuns.push({ key, runId });
    this.deleting = this.expired.length > 0;
    this.expiries = NONE;
    this.expired = NONE;
    const saved = tail?.save(draft) ?? 0;
    draft.whenSaved.push(() => {
      this.deleting = false;
      if (retired.length > 0) this.retired = this.retired.slice(retired.length);
      // The answer to an open task needs the events that came after it.
      tail?.dropBefore(Math.min(saved, this.task?.through ?? saved));
    });
  }
}
