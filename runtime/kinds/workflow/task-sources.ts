import { RUN_TOO_LARGE } from '../../../sdk/protocol/worker.js';
import { type PendingActivity, workflowActor } from '../../actors/workflow/index.js';
import type { ConnectedWorker } from '../../matching/connected-worker.js';
import type { Affinity, TaskSource } from '../../matching/matcher.js';
import { type TaskType, taskType } from '../../matching/task-type.js';
import type { WorkerPool } from '../../matching/worker-pool.js';
import type { Batches } from '../../shard/batches.js';
import type { ShardScope } from '../../shard/scope.js';
import type { Backlog, WorkflowQueue } from './backlog.js';
import type { CachedWorkflow } from './cached-workflow.js';
import type { WorkflowStepper } from './stepper.js';
import { attemptBytes, workflowTaskBytes } from './task-bytes.js';
import type { TaskRoom } from './task-room.js';
import type { WorkerSession, WorkerSessions } from './worker-session.js';
import type { WorkflowTasks } from './workflow-tasks.js';

/** A history this short replays faster than the worker that has its function frees a slot. */
const CHEAP_REPLAY_EVENTS = 32;
const CHEAP_REPLAY_BYTES = 1024 * 1024;

const memoryOf = (worker: ConnectedWorker) => worker.memory?.workflows ?? 0;
const younger = (a: ConnectedWorker, b: ConnectedWorker) => (b.info.startedAt >= a.info.startedAt ? b : a);

function larger(a: ConnectedWorker, b: ConnectedWorker): ConnectedWorker {
  if (memoryOf(a) === memoryOf(b)) return younger(a, b);
  return memoryOf(a) > memoryOf(b) ? a : b;
}

/** What a source needs to begin tasks. */
export interface SourcePorts {
  readonly scope: ShardScope;
  readonly pool: Pick<WorkerPool, 'serving'>;
  readonly backlog: Backlog;
  readonly sessions: WorkerSessions;
  readonly stepper: WorkflowStepper;
  readonly tasks: WorkflowTasks;
  readonly room: TaskRoom;
  readonly batches: Batches;
}

/** One queue of a shard's backlog, as the node's matcher sees it. */
export abstract class BacklogSource implements TaskSource<CachedWorkflow> {
  readonly type: TaskType;

  constructor(
    protected readonly ports: SourcePorts,
    protected readonly queue: WorkflowQueue,
  ) {
    const { kind, namespace, taskQueue, type, capability } = queue.key;
    this.type = taskType(kind === 'activity' ? 'activities' : 'workflows', namespace, taskQueue, type, capability);
  }

  /** Called while the type has workers. Loads stored actors as those in memory run out. */
  refill(): void {
    this.queue.isServed = true;
    this.ports.backlog.refill(this.queue);
  }

  /** The matcher asks only when a slot is free, which is the time to load an actor that there was no room to keep. */
  waiting(): Iterable<CachedWorkflow> {
    const { scope, backlog, room } = this.ports;
    if (this.queue.parked.size > 0)
      scope.guard(() => backlog.unpark(this.queue, () => room.hasRoomFor(this.type.slot)));
    return this.queue.inMemory;
  }

  affinity(_actor: CachedWorkflow): Affinity | undefined {
    return undefined;
  }

  accepts(worker: ConnectedWorker): boolean {
    return this.ports.sessions.get(worker.id)?.acceptsTasks === true;
  }

  fits(actor: CachedWorkflow, worker: ConnectedWorker): boolean | undefined {
    const bytes = worker.memory ? this.bytesOf(actor, worker) : 0;
    if (bytes === 0) return undefined;
    return worker.hasRoom(this.type.slot, bytes) && !this.ports.sessions.get(worker.id)?.isFull;
  }

  start(actor: CachedWorkflow, worker: ConnectedWorker): boolean {
    const { scope, sessions, backlog } = this.ports;
    if (scope.ended) return false;
    const session = sessions.getOrOpen(worker.id);
    const held = session.tasks.size;
    scope.guard(() => {
      this.begin(actor, session);
      backlog.enqueue(actor);
    });
    scope.wake();
    const hasStarted = session.tasks.size > held;
    // An actor with more activities of this type goes to the back, so that a wide workflow does not hold up the others.
    if (hasStarted && this.queue.inMemory.delete(actor)) this.queue.inMemory.add(actor);
    return hasStarted;
  }

  protected abstract bytesOf(actor: CachedWorkflow, worker: ConnectedWorker): number;

  protected abstract begin(actor: CachedWorkflow, session: WorkerSession): void;
}

class ActivitySource extends BacklogSource {
  protected override bytesOf(actor: CachedWorkflow): number {
    const activity = this.nextOf(actor);
    return activity ? attemptBytes(activity) : 0;
  }

  protected override begin(actor: CachedWorkflow, session: WorkerSession): void {
    const { stepper, room, batches } = this.ports;
    const { worker } = session;
    const activity = this.nextOf(actor);
    if (!activity || !worker || !room.admits(actor, 'activities')) return;
    const bytes = actor.isLarge ? attemptBytes(activity) : 0;
    const hold = bytes > 0 ? room.holdDelivery(worker, bytes) : undefined;
    if (bytes > 0 && !hold) return;
    stepper.step(actor, { kind: 'startAttempt', seq: activity.seq, worker: session.id });
    room.keep(actor);
    if (hold) batches.afterCommit({ kind: 'release', hold, worker });
  }

  private nextOf({ state }: CachedWorkflow): PendingActivity | undefined {
    const { taskQueue, type } = this.queue.key;
    const [seq] = state ? workflowActor.oldestQueued(state, taskQueue, type, 1) : [];
    return seq === undefined ? undefined : (state?.steps[seq] as PendingActivity);
  }
}

class WorkflowTaskSource extends BacklogSource {
  /** The worker that still has the function needs no replay. */
  override affinity(actor: CachedWorkflow): Affinity | undefined {
    const { stickyTask, state } = actor;
    const session = stickyTask && this.ports.sessions.get(stickyTask.worker);
    const worker = session?.isSynced && session.worker;
    if (!worker || worker.busyMs > 0 || !this.ports.pool.serving(this.type).includes(worker)) return this.bySize(actor);
    const { historyLength = 0, historyBytes = 0 } = state ?? {};
    return { worker, isStrict: historyLength > CHEAP_REPLAY_EVENTS || historyBytes > CHEAP_REPLAY_BYTES };
  }

  /** Where workers differ in size, a history that would fill one of them goes to the largest. */
  private bySize(actor: CachedWorkflow): Affinity | undefined {
    const bytes = workflowTaskBytes(actor);
    const workers = bytes > 0 ? this.ports.pool.serving(this.type).filter(({ memory }) => memory) : [];
    if (workers.length < 2) return undefined;
    const worker = workers.reduce(larger);
    const isTight = workers.some((other) => memoryOf(other) < Math.min(bytes, memoryOf(worker)));
    return isTight ? { worker, isStrict: true } : undefined;
  }

  protected override bytesOf(actor: CachedWorkflow, worker: ConnectedWorker): number {
    return workflowTaskBytes(actor, worker.id);
  }

  protected override begin(actor: CachedWorkflow, session: WorkerSession): void {
    this.ports.tasks.open(actor, session);
  }
}

/**
 * A fix arrives as a new worker, so only the youngest is asked to try each blocked run, and only once. For a run that
 * was too large it is the largest.
 */
class BlockedRunSource extends WorkflowTaskSource {
  /** Those two, and where the stored rows ended when they became that. Later rows are of runs that they tried. */
  private retry: { youngest: ConnectedWorker; largest: ConnectedWorker; rowsEnd: number } | undefined;

  override refill(): void {
    const { queue, retry } = this;
    const workers = this.ports.pool.serving(this.type);
    const [youngest, largest] = [workers.reduce(younger), workers.reduce(larger)];
    const isSame = retry?.youngest.id === youngest.id && retry.largest.id === largest.id;
    this.retry = { youngest, largest, rowsEnd: isSame ? retry.rowsEnd : queue.tail };
    for (const actor of queue.loaded.keys()) if (this.wasTried(actor)) queue.moveToTail(actor);
    this.ports.backlog.refill(queue, this.retry.rowsEnd);
  }

  override *waiting(): Iterable<CachedWorkflow> {
    for (const actor of super.waiting()) if (!this.wasTried(actor)) yield actor;
  }

  override affinity(actor: CachedWorkflow): Affinity | undefined {
    const worker = this.workerFor(actor);
    return worker && { worker, isStrict: true };
  }

  private workerFor({ state }: CachedWorkflow): ConnectedWorker | undefined {
    return state?.blocked?.failure.name === RUN_TOO_LARGE ? this.retry?.largest : this.retry?.youngest;
  }

  private wasTried(actor: CachedWorkflow): boolean {
    return actor.state?.blocked?.worker === this.workerFor(actor)?.id;
  }
}

const SOURCES = { activity: ActivitySource, workflow: WorkflowTaskSource, blocked: BlockedRunSource };

export function sourceFor(ports: SourcePorts, queue: WorkflowQueue): BacklogSource {
  return new SOURCES[queue.key.kind](ports, queue);
}
