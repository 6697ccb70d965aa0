import { heapBytes } from '../../../sdk/heap.js';
import { type HistoryEvent, isInput } from '../../../sdk/protocol/history.js';
import type { UpdateCall, WorkflowTask } from '../../../sdk/protocol/worker.js';
import type { Hold } from '../../common/memory-budget.js';
import type { Perform } from '../../shard/effects.js';
import type { ShardScope } from '../../shard/scope.js';
import { FormatError } from '../../store/format-error.js';
import type { Store } from '../../store/store.js';
import type { CachedWorkflow, OpenTask } from './cached-workflow.js';
import { PAGE_BYTES, readHistory, STRETCH_BYTES } from './history-reader.js';
import type { WorkerSession } from './worker-session.js';

/** A workflow task on its way to a worker. */
export interface Delivery {
  readonly actor: CachedWorkflow;
  readonly task: OpenTask;
  readonly session: WorkerSession;
  /** Absent for a small one. */
  readonly hold: Hold | undefined;
  /** It ends without the task having been sent: for this damage, or else because the task is no longer open. */
  onUnsent(damage?: FormatError): void;
}

/** Sends workflow tasks. A long history goes a stretch at a time, each once the one before has reached the worker. */
export class TaskSender {
  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readHistory'>,
    private readonly perform: Perform,
  ) {}

  send(delivery: Delivery, from: number): void {
    const { actor, task, hold } = delivery;
    const pages = readHistory(this.store, {
      run: { key: actor.key, runId: task.run.runId },
      tail: actor.tailOf(task.run),
      from,
      to: task.through,
      maxBytes: STRETCH_BYTES,
      makeRoom: hold && ((bytes) => (hold.tryGrowTo(bytes) ? undefined : hold.take(bytes))),
    });
    if (Array.isArray(pages)) {
      this.sendStretch(delivery, from, pages);
      return;
    }
    // A damaged history blocks its own run and no other.
    const damaged = (error: unknown) => (error instanceof FormatError ? error : Promise.reject(error));
    this.scope.await(pages.catch(damaged), (read) => {
      if (actor.task !== task) this.giveUp(delivery);
      else if (Array.isArray(read)) this.sendStretch(delivery, from, read);
      else this.giveUp(delivery, read);
    });
  }

  private sendStretch(delivery: Delivery, from: number, pages: HistoryEvent[][]): void {
    const { task, session, hold } = delivery;
    const { worker, fence } = session;
    if (!worker) {
      hold?.close();
      return;
    }
    const { taskId, base } = task;
    const next = pages.reduce((index, events) => index + events.length, from);
    const needed = base === undefined ? pages : pages.map((events) => events.filter(isInput));
    const wanted = worker.capabilities.includes('retry') ? needed : needed.map((events) => events.map(atGivenTime));
    const last = next >= task.through ? (wanted.pop() ?? []) : undefined;
    for (const events of wanted) {
      this.perform({ kind: 'toWorker', worker, message: { type: 'historyPage', shard: fence.shard, taskId, events } });
    }
    if (last) {
      this.perform({ kind: 'toWorker', worker, message: this.toMessage(task, session, last) });
      if (hold) this.perform({ kind: 'release', hold, worker });
    } else {
      this.sendLater(delivery, next, worker.whenSent());
    }
  }

  /** A method of its own, so that its closure keeps no page in memory. */
  private sendLater(delivery: Delivery, from: number, sent: Promise<void> | undefined): void {
    this.scope.await(Promise.resolve(sent), () => {
      if (delivery.actor.task === delivery.task) this.send(delivery, from);
      else this.giveUp(delivery);
    });
  }

  private giveUp(
    { task: { taskId }, session: { worker, fence }, hold, onUnsent }: Delivery,
    damage?: FormatError,
  ): void {
    hold?.close();
    // The worker may have pages that no task will follow.
    if (worker && hold) {
      this.perform({
        kind: 'toWorker',
        worker,
        message: { type: 'abort', shard: fence.shard, taskId, reason: 'canceled' },
      });
    }
    onUnsent(damage);
  }

  private toMessage(task: OpenTask, { fence, worker }: WorkerSession, events: HistoryEvent[]): WorkflowTask {
    const { taskId, run, base, queries } = task;
    const updates = [...repeatsFor(worker, task), ...task.updates.map((update) => update.call)];
    const { shard, epoch, round } = fence;
    return {
      type: 'workflowTask',
      shard,
      epoch,
      round,
      taskId,
      workflowId: run.workflowId,
      runId: run.runId,
      base,
      events,
      through: task.through,
      processed: task.processed,
      crowdedAt: run.crowdedAt,
      now: this.scope.time.wall(),
      updates: updates.length > 0 ? updates : undefined,
      queries: queries.length > 0 ? queries.flatMap((query) => query.call ?? []) : undefined,
      readOnly: task.readOnly || undefined,
    };
  }
}

/** A worker of the first release passes over the updates that a reset repeats. So each task offers it a page of them. */
function repeatsFor(worker: WorkerSession['worker'], { run, readOnly }: OpenTask): UpdateCall[] {
  if (!run.repeatedUpdates || readOnly || worker?.capabilities.includes('repeatedUpdates')) return [];
  const page: UpdateCall[] = [];
  let bytes = 0;
  for (const update of run.repeatedUpdates) {
    if (bytes >= PAGE_BYTES) break;
    page.push(update);
    bytes += heapBytes(update);
  }
  return page;
}

/** For a worker that knows only `at`. */
function atGivenTime(event: HistoryEvent): HistoryEvent {
  return event.givenAt === undefined ? event : { ...event, at: event.givenAt };
}
