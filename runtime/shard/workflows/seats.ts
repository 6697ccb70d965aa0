import type { Failure } from '../../../sdk/protocol/json.js';
import type { ActivityResult, FromWorker, WorkflowAnswer } from '../../../sdk/protocol/worker.js';
import type { Address } from '../../actors/commands.js';
import { shardOf } from '../../actors/partition.js';
import type { WorkflowInput } from '../../actors/workflow/contract.js';
import type { Run } from '../../actors/workflow/index.js';
import { workflowActor } from '../../actors/workflow/index.js';
import type { Goodbye, PooledWorker, PoolMember, ShardMessage } from '../../matching/worker-pool.js';
import type { ShardCore } from '../core.js';
import { type HeldTask, Seat } from './seat.js';
import type { WorkflowResident } from './workflow-resident.js';

/** How long a worker may take to come back, after its socket closed or its shard moved. */
const GRACE = 5000;
/** A worker that declines has no room just now, and asking again at once would spin. */
const REST = 50;
/** Longer than any replay, and than a frozen worker takes to count as dead. */
export const WORKFLOW_TASK_TIMEOUT = 120_000;

export interface SeatEvents {
  step(actor: WorkflowResident, input: WorkflowInput<Run>): void;
  answered(actor: WorkflowResident, seat: Seat, answer: WorkflowAnswer): void;
  blockedLater(seat: Seat, address: Address, taskId: string, failure: Failure): void;
  /** The actor's workflow task will never be answered. */
  taskLost(actor: WorkflowResident): void;
  workersChanged(): void;
}

/** Knows which worker holds which task, through reconnects, takeovers and deaths. */
export class Seats implements PoolMember {
  private readonly byId = new Map<string, Seat>();
  private rounds = 0;
  private tasks = 0;

  constructor(
    private readonly core: ShardCore,
    private readonly events: SeatEvents,
  ) {}

  all(): IterableIterator<Seat> {
    return this.byId.values();
  }

  get(id: string): Seat | undefined {
    return this.byId.get(id);
  }

  nextTaskId(): string {
    return `${this.core.context.epoch}.${++this.tasks}`;
  }

  /** Keys of the actors that have a task on a worker. */
  running(): string[] {
    const keys = new Set<string>();
    for (const seat of this.all()) for (const { actor } of seat.tasks.values()) if (actor) keys.add(actor.key);
    return [...keys];
  }

  /** Takes over the attempts that an earlier owner started. */
  adopt(actor: WorkflowResident): void {
    for (const { worker, taskId, seq } of actor.state && !actor.fault
      ? workflowActor.runningAttempts(actor.state)
      : []) {
      const seat = this.seat(worker);
      seat.hold(taskId, { actor, seq, slot: undefined });
      this.expectBack(seat);
    }
  }

  workerJoined(worker: PooledWorker): void {
    const seat = this.seat(worker.info.id);
    seat.stopDeathTimer?.();
    seat.stopDeathTimer = undefined;
    seat.worker = worker;
    seat.fence = { ...seat.fence, round: ++this.rounds };
    seat.send({ type: 'sync', ...seat.fence });
  }

  workerLeft(worker: PooledWorker, goodbye: Goodbye | undefined): void {
    this.core.context.guard(() => {
      const seat = this.seat(worker.info.id);
      seat.disconnect();
      const { shard } = seat.fence;
      const begun = new Set(goodbye?.unfinished?.filter((task) => task.shard === shard).map((task) => task.taskId));
      for (const [taskId, task] of seat.tasks) {
        if (task.seq === undefined || (goodbye && !begun.has(taskId))) this.lose(seat, taskId, false);
      }
      if (goodbye || seat.tasks.size === 0) this.bury(seat);
      else this.expectBack(seat);
      this.reconsider();
      this.events.workersChanged();
    });
  }

  reconsider(): void {
    this.core.context.poke();
  }

  receive(worker: PooledWorker, message: ShardMessage): void {
    this.core.context.guard(() => this.handle(this.seat(worker.info.id), message));
    this.core.context.poke();
  }

  /** Takes workflow tasks from workers that are alive but do not answer, as in a codec that hangs. They keep the slot. */
  withdrawOverdue(): void {
    const { context } = this.core;
    const overdue = context.now() - WORKFLOW_TASK_TIMEOUT;
    for (const seat of this.all()) {
      for (const task of seat.tasks.values()) {
        const { actor, since } = task;
        if (!actor || since === undefined || since > overdue) continue;
        context.services.log.warn(
          { actor: actor.key, worker: seat.worker?.info.identity },
          'a workflow task timed out',
        );
        actor.pins--;
        task.actor = undefined;
        this.events.taskLost(actor);
      }
    }
  }

  /** Gives the slots back to the node's other shards. */
  close(): void {
    for (const seat of this.all()) seat.disconnect();
  }

  private handle(seat: Seat, message: ShardMessage): void {
    if (message.type === 'report') this.reconcile(seat, message);
    else if (message.type === 'workflowAnswer') this.takeAnswer(seat, message);
    else if (message.type === 'activityResult') this.takeResult(seat, message);
    else if (message.type === 'heartbeat') this.takeHeartbeat(seat, message);
    else if (seat.tasks.has(message.taskId)) this.takeBack(seat, message.taskId);
  }

  private takeAnswer(seat: Seat, answer: WorkflowAnswer): void {
    const { taskId, workflowId } = answer;
    const task = seat.tasks.get(taskId);
    if (task && task.seq === undefined) {
      seat.drop(taskId);
      if (task.actor) this.events.answered(task.actor, seat, answer);
    } else if (answer.outcome === 'blocked' && seat.worker) {
      const address = { namespace: seat.worker.info.namespace, id: workflowId };
      const { shard, services } = this.core.context;
      if (shardOf(address, services.shardCount) === shard)
        this.events.blockedLater(seat, address, taskId, answer.failure);
    }
  }

  private takeHeartbeat(seat: Seat, { taskId, details }: Extract<FromWorker, { type: 'heartbeat' }>): void {
    const task = seat.tasks.get(taskId);
    if (isCurrent(task, taskId)) this.events.step(task.actor, { kind: 'heartbeat', seq: task.seq, details });
  }

  private takeResult(seat: Seat, result: ActivityResult): void {
    const { shard, taskId } = result;
    const task = seat.tasks.get(taskId);
    if (task?.actor && task.seq === undefined) return;
    seat.drop(taskId);
    if (isCurrent(task, taskId)) this.events.step(task.actor, { kind: 'attemptEnded', seq: task.seq, outcome: result });
    this.core.journal.afterCommit(() => seat.send({ type: 'ack', shard, taskId }));
  }

  private reconcile(seat: Seat, report: Extract<FromWorker, { type: 'report' }>): void {
    const { shard, epoch, round } = seat.fence;
    if (seat.synced || report.epoch !== epoch || report.round !== round) return;
    const reported = new Set(report.tasks.map(({ taskId }) => taskId));
    for (const taskId of seat.tasks.keys()) if (!reported.has(taskId)) this.lose(seat, taskId, false);
    for (const { taskId, local } of report.tasks) {
      const known = seat.drop(taskId);
      seat.hold(taskId, { actor: known?.actor, seq: known?.seq, slot: local ? undefined : 'activities' });
      // An abort may have been sent while the worker was away.
      const attempt = attemptOf(known, taskId);
      const reason = attempt ? 'canceled' : known?.actor?.finished === false ? 'timedOut' : 'runEnded';
      if (!attempt || attempt.canceled) {
        this.core.journal.afterCommit(() => seat.send({ type: 'abort', shard, taskId, reason }));
      }
    }
    seat.synced = true;
    this.events.workersChanged();
  }

  private lose(seat: Seat, taskId: string, arrived: boolean): void {
    const task = seat.drop(taskId);
    if (isCurrent(task, taskId)) this.events.step(task.actor, { kind: 'attemptLost', seq: task.seq, arrived });
    else if (task?.actor && task.seq === undefined) this.events.taskLost(task.actor);
  }

  private takeBack(seat: Seat, taskId: string): void {
    this.lose(seat, taskId, false);
    if (seat.resting) return;
    seat.resting = true;
    this.core.context.after(REST, () => {
      seat.resting = false;
    });
  }

  private expectBack(seat: Seat): void {
    seat.stopDeathTimer ??= this.core.context.after(GRACE, () => this.bury(seat));
  }

  private bury(seat: Seat): void {
    seat.stopDeathTimer?.();
    this.byId.delete(seat.id);
    for (const taskId of seat.tasks.keys()) this.lose(seat, taskId, true);
  }

  private seat(id: string): Seat {
    let seat = this.byId.get(id);
    if (!seat) {
      const { shard, epoch } = this.core.context;
      seat = new Seat(id, { shard, epoch, round: 0 }, this);
      this.byId.set(id, seat);
    }
    return seat;
  }
}

function attemptOf(task: HeldTask | undefined, taskId: string) {
  if (!task?.actor?.state || task.seq === undefined) return undefined;
  const attempt = workflowActor.runningAttempt(task.actor.state, task.seq);
  return attempt?.taskId === taskId ? attempt : undefined;
}

/** Whether the run still waits for this very attempt. */
function isCurrent(
  task: HeldTask | undefined,
  taskId: string,
): task is HeldTask & { actor: WorkflowResident; seq: number } {
  return attemptOf(task, taskId) !== undefined;
}
