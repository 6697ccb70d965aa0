import { heapBytes } from '../../../sdk/heap.js';
import type { Payload } from '../../../sdk/protocol/json.js';
import type { ActivityResult, FromWorker, TaskRef, WorkflowAnswer } from '../../../sdk/protocol/worker.js';
import { actorKey } from '../../actors/actor-key.js';
import { shardOf } from '../../actors/partition.js';
import { type PendingActivity, workflowActor } from '../../actors/workflow/index.js';
import type { Log } from '../../common/logging.js';
import { SMALL_BYTES } from '../../common/memory-budget.js';
import type { ConnectedWorker } from '../../matching/connected-worker.js';
import { taskType } from '../../matching/task-type.js';
import type { Goodbye, ShardMessage, WorkerListener, WorkerPool } from '../../matching/worker-pool.js';
import type { ActorCache } from '../../shard/actor-cache.js';
import type { Perform } from '../../shard/effects.js';
import type { ShardScope } from '../../shard/scope.js';
import type { CachedWorkflow } from './cached-workflow.js';
import type { WorkflowReads } from './reads.js';
import type { WorkflowStepper } from './stepper.js';
import { attemptBytes } from './task-bytes.js';
import type { HeldTask, WorkerSession, WorkerSessions } from './worker-session.js';
import type { WorkflowTasks } from './workflow-tasks.js';

/** How long a worker may take to come back, after its socket closed or its shard moved. */
const RECONNECT_GRACE_MS = 5000;
/** A worker that declines has no room just now, and asking again at once would spin. */
const DECLINE_BACKOFF_MS = 50;
/** The same for large tasks, which cost more to send in vain. */
const FULL_BACKOFF_MS = 250;
/** Longer than any replay, and than a frozen worker takes to count as dead. */
export const WORKFLOW_TASK_TIMEOUT_MS = 120_000;

/** A busy worker keeps its workflow tasks this long. Moving one costs a replay, and workflow code may itself be the cause. */
const BUSY_TASK_TIMEOUT_MS = 5000;

type Report = Extract<FromWorker, { type: 'report' }>;
type Declined = Extract<FromWorker, { type: 'declined' }>;
type Heartbeat = TaskRef & { details?: Payload };

/** A shard's side of the worker protocol: answers and results, and what reconnects, takeovers and losses do to tasks. */
export class WorkerMessages implements WorkerListener {
  private rounds = 0;

  constructor(
    private readonly scope: ShardScope,
    private readonly pool: Pick<WorkerPool, 'serving' | 'isReportedAlive'>,
    private readonly actors: ActorCache,
    private readonly sessions: WorkerSessions,
    private readonly stepper: WorkflowStepper,
    private readonly tasks: WorkflowTasks,
    private readonly reads: Pick<WorkflowReads, 'workersChanged'>,
    private readonly perform: Perform,
    private readonly log: Log,
  ) {}

  /** Takes over the attempts that an earlier owner started. */
  adopt(actor: CachedWorkflow): void {
    if (!actor.state || actor.fault) return;
    for (const { worker, taskId, seq } of workflowActor.runningAttempts(actor.state)) {
      const bytes = attemptBytes(actor.state.steps[seq] as PendingActivity);
      this.sessions.getOrOpen(worker).hold(taskId, { kind: 'attempt', actor, seq, slot: undefined, bytes });
    }
  }

  /** Gives the workers of the adopted attempts their time to come back. */
  expectAdopted(): void {
    for (const session of this.sessions.all()) this.expectBack(session);
  }

  workerJoined(worker: ConnectedWorker): void {
    const session = this.sessions.getOrOpen(worker.id);
    session.cancelLossTimer?.();
    session.cancelLossTimer = undefined;
    session.worker = worker;
    session.fence = { ...session.fence, round: ++this.rounds };
    this.perform({ kind: 'toWorker', worker, message: { type: 'sync', ...session.fence } });
  }

  workerLeft(worker: ConnectedWorker, goodbye: Goodbye | undefined): void {
    this.scope.guard(() => {
      const session = this.sessions.getOrOpen(worker.id);
      session.disconnect();
      const unfinished = goodbye?.unfinished?.filter((task) => task.shard === this.scope.shard);
      const begun = new Set(unfinished?.map((task) => task.taskId));
      for (const [taskId, task] of session.tasks) {
        if (task.kind !== 'attempt' || (goodbye && !begun.has(taskId))) this.lose(session, taskId, { arrived: false });
      }
      if (goodbye || session.tasks.size === 0) this.giveUp(session);
      else this.expectBack(session);
      this.reads.workersChanged();
    });
    this.scope.wake();
  }

  workerDraining(): void {
    this.scope.wake();
  }

  receive(worker: ConnectedWorker, message: ShardMessage): void {
    this.scope.guard(() => this.handle(this.sessions.getOrOpen(worker.id), message));
    this.scope.wake();
  }

  receiveHeartbeat(workerKey: string, task: TaskRef): void {
    const session = this.sessions.get(workerKey);
    if (session) this.scope.guard(() => this.takeHeartbeat(session, task));
    this.scope.wake();
  }

  /** Takes workflow tasks from workers that are alive but do not answer, as in a codec that hangs. They keep the slot. */
  withdrawOverdue(): void {
    for (const session of this.sessions.all()) {
      for (const [taskId, task] of session.tasks) {
        if (task.kind !== 'workflowTask' || !this.isOverdue(task, session)) continue;
        task.actor.wasTaskWithdrawn = true;
        this.log.warn({ actor: task.actor.key, worker: session.worker?.info.identity }, 'a workflow task timed out');
        this.lose(session, taskId, { arrived: true });
        session.hold(taskId, { kind: 'unwanted', slot: task.slot, bytes: task.bytes });
      }
    }
  }

  private isOverdue({ actor, givenAt }: HeldTask & { kind: 'workflowTask' }, { worker }: WorkerSession): boolean {
    const isOld = givenAt <= this.scope.now() - WORKFLOW_TASK_TIMEOUT_MS;
    if (!worker?.busyMs || !actor.task) return isOld;
    const { namespace, taskQueue, workflowType } = actor.task.run;
    const others = this.pool.serving(taskType('workflows', namespace, taskQueue, workflowType));
    // Given to the same worker anew, it would only fall behind that worker's next activity.
    if (others.every((other) => other.busyMs > 0)) return false;
    // Only once, or a function that computes for that long would go from worker to worker for ever.
    return isOld || (worker.busyMs >= BUSY_TASK_TIMEOUT_MS && !actor.wasTaskWithdrawn);
  }

  private handle(session: WorkerSession, message: ShardMessage): void {
    if (message.type === 'report') this.reconcile(session, message);
    else if (message.type === 'workflowAnswer') this.takeAnswer(session, message);
    else if (message.type === 'activityResult') this.takeResult(session, message);
    else if (message.type === 'heartbeat') this.takeHeartbeat(session, message);
    else if (session.tasks.has(message.taskId)) this.takeDeclined(session, message);
  }

  private takeAnswer(session: WorkerSession, answer: WorkflowAnswer): void {
    const { taskId, workflowId } = answer;
    const task = session.tasks.get(taskId);
    if (task && task.kind !== 'attempt') {
      session.drop(taskId);
      if (!task.actor) return;
      task.actor.wasTaskWithdrawn = false;
      this.tasks.close(task.actor, session, answer);
    } else if (answer.outcome === 'blocked') {
      this.useNamed(session, workflowId, (actor) =>
        this.tasks.blockBetweenTasks(actor, session, taskId, answer.failure),
      );
    }
  }

  /** For a message about a task that the shard no longer knows. Tells whether the workflow is one of this shard's. */
  private useNamed({ worker }: WorkerSession, workflowId: string, action: (actor: CachedWorkflow) => void): boolean {
    const address = worker && { namespace: worker.info.namespace, id: workflowId };
    if (!address || shardOf(address, this.scope.shardCount) !== this.scope.shard) return false;
    this.actors.use(actorKey('workflow', address), (actor) => action(actor as CachedWorkflow));
    return true;
  }

  private takeHeartbeat(session: WorkerSession, { taskId, details }: Heartbeat): void {
    const task = session.tasks.get(taskId);
    if (!isAwaited(task, taskId)) return;
    const { running } = this.scope.memory;
    const isLarge = heapBytes(details) > SMALL_BYTES;
    if (isLarge) task.actor.hold.moveTo(running);
    // Details stay in memory until the attempt ends. Without room the earlier ones stay, as after a lost heartbeat.
    const fits = !isLarge || (running.hasReserve() && task.actor.hold.bytes < running.most);
    this.stepper.step(task.actor, { kind: 'heartbeat', seq: task.seq, details: fits ? details : undefined });
  }

  private takeResult(session: WorkerSession, result: ActivityResult): void {
    const { shard, taskId } = result;
    if (session.tasks.get(taskId)?.kind === 'workflowTask') return;
    const task = session.drop(taskId);
    const acknowledge = () => this.stepper.tellAfterCommit(session.id, { type: 'ack', shard, taskId });
    if (isAwaited(task, taskId)) {
      this.stepper.step(task.actor, { kind: 'attemptEnded', seq: task.seq, outcome: result });
    } else if (result.outcome === 'completed' && session.worker?.capabilities.includes('lateResults')) {
      const isTaken = this.useNamed(session, result.workflowId, (actor) => {
        this.takeLateResult(actor, session, taskId, result.result);
        acknowledge();
      });
      if (isTaken) return;
    }
    acknowledge();
  }

  private takeLateResult(actor: CachedWorkflow, session: WorkerSession, taskId: string, result?: Payload): void {
    if (actor.fault) return;
    const length = actor.state?.historyLength;
    this.stepper.step(actor, { kind: 'lateResult', worker: session.id, taskId, result });
    if (actor.state?.historyLength === length) return;
    this.log.info({ actor: actor.key, worker: session.worker?.info.identity }, 'took the late result of an attempt');
    this.stepper.reporter.lateResultTaken();
  }

  private takeDeclined(session: WorkerSession, { taskId, isFull }: Declined): void {
    // Holding back large tasks is of no use if this one did not count as large here.
    const flag = isFull && session.tasks.get(taskId)?.bytes ? 'isFull' : 'isBackingOff';
    this.lose(session, taskId, { arrived: false });
    if (session[flag]) return;
    session[flag] = true;
    this.scope.after(flag === 'isFull' ? FULL_BACKOFF_MS : DECLINE_BACKOFF_MS, () => {
      session[flag] = false;
    });
  }

  /** Makes the shard's idea of what the worker holds agree with the worker's own. */
  private reconcile(session: WorkerSession, report: Report): void {
    const { shard, epoch, round } = session.fence;
    if (session.isSynced || report.epoch !== epoch || report.round !== round) return;
    const reported = new Set(report.tasks.map(({ taskId }) => taskId));
    for (const taskId of session.tasks.keys())
      if (!reported.has(taskId)) this.lose(session, taskId, { arrived: false });
    for (const { taskId, local } of report.tasks) {
      const known = session.drop(taskId);
      session.hold(taskId, { ...(known ?? { kind: 'unwanted' }), slot: local ? undefined : 'activities' });
      // An abort may have been sent while the worker was away.
      const attempt = attemptOf(known, taskId);
      const reason = attempt ? 'canceled' : known?.actor?.isFinished === false ? 'timedOut' : 'runEnded';
      if (!attempt || attempt.canceled)
        this.stepper.tellAfterCommit(session.id, { type: 'abort', shard, taskId, reason });
    }
    session.isSynced = true;
    this.reads.workersChanged();
  }

  /** The task will never be answered. An attempt that never `arrived` is not counted. */
  private lose(session: WorkerSession, taskId: string, { arrived }: { arrived: boolean }): void {
    const task = session.drop(taskId);
    if (task?.kind === 'workflowTask') this.tasks.reopen(task.actor);
    else if (isAwaited(task, taskId)) this.stepper.step(task.actor, { kind: 'attemptLost', seq: task.seq, arrived });
  }

  private expectBack(session: WorkerSession): void {
    session.cancelLossTimer ??= this.scope.after(RECONNECT_GRACE_MS, () => {
      session.cancelLossTimer = undefined;
      // A worker cannot reconnect while its thread is blocked.
      if (session.tasks.size > 0 && this.pool.isReportedAlive(session.id)) this.expectBack(session);
      else this.giveUp(session);
    });
  }

  private giveUp(session: WorkerSession): void {
    session.cancelLossTimer?.();
    this.sessions.forget(session);
    for (const taskId of session.tasks.keys()) this.lose(session, taskId, { arrived: true });
  }
}

function attemptOf(task: HeldTask | undefined, taskId: string) {
  if (task?.kind !== 'attempt' || !task.actor.state) return undefined;
  const attempt = workflowActor.runningAttempt(task.actor.state, task.seq);
  return attempt?.taskId === taskId ? attempt : undefined;
}

/** Whether the run still waits for this very attempt. */
function isAwaited(task: HeldTask | undefined, taskId: string): task is HeldTask & { kind: 'attempt' } {
  return attemptOf(task, taskId) !== undefined;
}
