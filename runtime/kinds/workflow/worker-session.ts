import type { Fence } from '../../../sdk/protocol/worker.js';
import { getOrAdd } from '../../common/maps.js';
import type { ConnectedWorker } from '../../matching/connected-worker.js';
import type { SlotKind } from '../../matching/task-type.js';
import type { ShardIdentity } from '../../shard/scope.js';
import type { CachedWorkflow } from './cached-workflow.js';

/** A task that a worker has not answered. */
export type HeldTask = {
  /** Absent for a local activity, and until the worker has reported the task on its present connection. */
  slot: SlotKind | undefined;
  /** What it takes of the worker's memory, with its slot. */
  bytes?: number;
} & (
  | { kind: 'workflowTask'; actor: CachedWorkflow; givenAt: number }
  | { kind: 'attempt'; actor: CachedWorkflow; seq: number }
  /** No run waits for it any more, but it still fills a slot. */
  | { kind: 'unwanted'; actor?: undefined }
);

/** One worker's dealings with one shard. It outlasts the worker's connections. */
export class WorkerSession {
  worker: ConnectedWorker | undefined;
  /** The worker has reported on this connection, so the shard knows what it holds. */
  isSynced = false;
  /** It declined a task just now. */
  isBackingOff = false;
  /** It declined a large task just now, for want of memory. */
  isFull = false;
  readonly tasks = new Map<string, HeldTask>();
  /** Set while the worker is away with attempts, until it counts as lost. */
  cancelLossTimer: (() => void) | undefined;

  constructor(
    readonly id: string,
    public fence: Fence,
  ) {}

  get acceptsTasks(): boolean {
    return this.isSynced && !this.isBackingOff;
  }

  hold(taskId: string, task: HeldTask): void {
    this.tasks.set(taskId, task);
    if (task.actor) task.actor.tasksOnWorkers++;
    if (task.slot) this.worker?.take(task.slot, task.bytes);
  }

  drop(taskId: string): HeldTask | undefined {
    const task = this.tasks.get(taskId);
    if (!task) return undefined;
    this.tasks.delete(taskId);
    if (task.actor && --task.actor.tasksOnWorkers === 0) {
      const { hold } = task.actor;
      hold.moveTo(hold.account.budget.actors);
    }
    if (task.slot) this.worker?.free(task.slot, task.bytes);
    return task;
  }

  disconnect(): void {
    for (const task of this.tasks.values()) {
      if (task.slot) this.worker?.free(task.slot, task.bytes);
      task.slot = undefined;
    }
    this.worker = undefined;
    this.isSynced = false;
  }
}

/** Knows which worker holds which of a shard's tasks. */
export class WorkerSessions {
  private readonly byId = new Map<string, WorkerSession>();
  private taskCount = 0;

  constructor(private readonly identity: ShardIdentity) {}

  all(): IterableIterator<WorkerSession> {
    return this.byId.values();
  }

  get(workerId: string): WorkerSession | undefined {
    return this.byId.get(workerId);
  }

  getOrOpen(workerId: string): WorkerSession {
    const { shard, epoch } = this.identity;
    return getOrAdd(this.byId, workerId, () => new WorkerSession(workerId, { shard, epoch, round: 0 }));
  }

  forget({ id }: WorkerSession): void {
    this.byId.delete(id);
  }

  nextTaskId(): string {
    return `${this.identity.epoch}.${++this.taskCount}`;
  }

  /** Of the actors that have a task on a worker. A key may come more than once. */
  *busyKeys(): Generator<string> {
    for (const session of this.all()) for (const { actor } of session.tasks.values()) if (actor) yield actor.key;
  }
}
