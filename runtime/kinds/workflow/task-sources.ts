import { workflowActor } from '../../actors/workflow/index.js';
import type { ConnectedWorker } from '../../matching/connected-worker.js';
import type { Affinity, TaskSource } from '../../matching/matcher.js';
import { type TaskType, taskType } from '../../matching/task-type.js';
import type { WorkerPool } from '../../matching/worker-pool.js';
import type { ShardScope } from '../../shard/scope.js';
import type { Backlog, WorkflowQueue } from './backlog.js';
import type { CachedWorkflow } from './cached-workflow.js';
import type { WorkflowStepper } from './stepper.js';
import type { WorkerSession, WorkerSessions } from './worker-session.js';
import type { WorkflowTasks } from './workflow-tasks.js';

/** A history this short replays faster than the worker that has its function frees a slot. */
const CHEAP_REPLAY_EVENTS = 32;

/** What a source needs to begin tasks. */
export interface SourcePorts {
  readonly scope: ShardScope;
  readonly pool: Pick<WorkerPool, 'serving'>;
  readonly backlog: Backlog;
  readonly sessions: WorkerSessions;
  readonly stepper: WorkflowStepper;
  readonly tasks: WorkflowTasks;
}

/** One queue of a shard's backlog, as the node's matcher sees it. */
export abstract class BacklogSource implements TaskSource<CachedWorkflow> {
  readonly type: TaskType;

  constructor(
    protected readonly ports: SourcePorts,
    protected readonly queue: WorkflowQueue,
  ) {
    const { kind, namespace, taskQueue, type } = queue.key;
    this.type = taskType(kind === 'activity' ? 'activities' : 'workflows', namespace, taskQueue, type);
  }

  /** Called while the type has workers. Loads stored actors as those in memory run out. */
  refill(): void {
    this.queue.isServed = true;
    this.ports.backlog.refill(this.queue);
  }

  waiting(): Iterable<CachedWorkflow> {
    return this.queue.inMemory;
  }

  affinity(_actor: CachedWorkflow): Affinity | undefined {
    return undefined;
  }

  accepts(worker: ConnectedWorker): boolean {
    return this.ports.sessions.get(worker.id)?.acceptsTasks === true;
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

  protected abstract begin(actor: CachedWorkflow, session: WorkerSession): void;
}

class ActivitySource extends BacklogSource {
  protected override begin(actor: CachedWorkflow, session: WorkerSession): void {
    const { taskQueue, type } = this.queue.key;
    const [seq] = actor.state ? workflowActor.oldestQueued(actor.state, taskQueue, type, 1) : [];
    if (seq !== undefined) this.ports.stepper.step(actor, { kind: 'startAttempt', seq, worker: session.id });
  }
}

class WorkflowTaskSource extends BacklogSource {
  /** The worker that still has the function needs no replay. */
  override affinity({ stickyTask, state }: CachedWorkflow): Affinity | undefined {
    const session = stickyTask && this.ports.sessions.get(stickyTask.worker);
    const worker = session?.isSynced && session.worker;
    if (!worker || worker.busyMs > 0 || !this.ports.pool.serving(this.type).includes(worker)) return undefined;
    return { worker, isStrict: (state?.historyLength ?? 0) > CHEAP_REPLAY_EVENTS };
  }

  protected override begin(actor: CachedWorkflow, session: WorkerSession): void {
    this.ports.tasks.open(actor, session);
  }
}

/** A fix arrives as a new worker, so only the youngest is asked to try each blocked run, and only once. */
class BlockedRunSource extends WorkflowTaskSource {
  /** The youngest worker, and where the stored rows ended when it became that. Later rows are of runs that it tried. */
  private retry: { worker: ConnectedWorker; rowsEnd: number } | undefined;

  override refill(): void {
    const { queue, retry } = this;
    const worker = this.ports.pool.serving(this.type).reduce((a, b) => (b.info.startedAt >= a.info.startedAt ? b : a));
    this.retry = { worker, rowsEnd: retry?.worker.id === worker.id ? retry.rowsEnd : queue.tail };
    for (const actor of queue.loaded.keys()) if (this.wasTried(actor)) queue.moveToTail(actor);
    this.ports.backlog.refill(queue, this.retry.rowsEnd);
  }

  override *waiting(): Iterable<CachedWorkflow> {
    for (const actor of super.waiting()) if (!this.wasTried(actor)) yield actor;
  }

  override affinity(): Affinity | undefined {
    return this.retry && { worker: this.retry.worker, isStrict: true };
  }

  private wasTried({ state }: CachedWorkflow): boolean {
    return state?.blocked?.worker === this.retry?.worker.id;
  }
}

const SOURCES = { activity: ActivitySource, workflow: WorkflowTaskSource, blocked: BlockedRunSource };

export function sourceFor(ports: SourcePorts, queue: WorkflowQueue): BacklogSource {
  return new SOURCES[queue.key.kind](ports, queue);
}
