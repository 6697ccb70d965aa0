import type { Fence, ToWorker } from '../../../sdk/protocol/worker.js';
import type { PooledWorker, PoolMember, SlotKind } from '../../matching/worker-pool.js';
import type { WorkflowResident } from './workflow-resident.js';

/** A task that a worker has not answered. One without an actor is no longer wanted, but still fills a slot. */
export interface HeldTask {
  actor: WorkflowResident | undefined;
  /** Set for an activity's attempt. */
  seq: number | undefined;
  /** Absent for a local activity, and until the worker has reported the task on its present connection. */
  slot: SlotKind | undefined;
  /** When a workflow task was given out. */
  since?: number;
}

/** One worker's dealings with one shard. It outlasts the worker's connections. */
export class Seat {
  worker: PooledWorker | undefined;
  /** The worker has reported on this connection, so it may be given tasks. */
  synced = false;
  /** It declined a task just now. */
  resting = false;
  readonly tasks = new Map<string, HeldTask>();
  stopDeathTimer: (() => void) | undefined;

  constructor(
    readonly id: string,
    public fence: Fence,
    private readonly member: PoolMember,
  ) {}

  canTake(kind: SlotKind): boolean {
    return this.synced && !this.resting && this.worker?.hasSlot(kind) === true;
  }

  send(message: ToWorker): void {
    this.worker?.link.send(message);
  }

  hold(taskId: string, task: HeldTask): void {
    this.tasks.set(taskId, task);
    if (task.actor) task.actor.pins++;
    if (task.slot) this.worker?.take(task.slot, this.member);
  }

  drop(taskId: string): HeldTask | undefined {
    const task = this.tasks.get(taskId);
    if (!task) return undefined;
    this.tasks.delete(taskId);
    if (task.actor) task.actor.pins--;
    if (task.slot) this.worker?.free(task.slot);
    return task;
  }

  disconnect(): void {
    for (const task of this.tasks.values()) {
      if (task.slot) this.worker?.free(task.slot);
      task.slot = undefined;
    }
    this.worker = undefined;
    this.synced = false;
  }
}
