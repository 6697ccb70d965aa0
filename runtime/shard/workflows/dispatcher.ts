import type { WorkflowInput } from '../../actors/workflow/contract.js';
import { type Run, workflowActor } from '../../actors/workflow/index.js';
import type { SlotKind } from '../../matching/worker-pool.js';
import type { Outbox } from '../outbox.js';
import type { Backlog, TaskQueue } from './backlog.js';
import type { Seat } from './seat.js';
import type { Seats } from './seats.js';
import type { WorkflowResident } from './workflow-resident.js';
import type { WorkflowTasks } from './workflow-tasks.js';

/** A history this short replays faster than its own worker frees a slot. */
const CHEAP_REPLAY = 32;
/** Attempts that one workflow starts before the next in the queue has a turn. */
const ATTEMPTS_PER_TURN = 64;

/** Pairs waiting actors with workers that have a free slot. */
export class Dispatcher {
  private readonly turns = { workflows: 0, activities: 0 };

  constructor(
    private readonly backlog: Backlog,
    private readonly seats: Seats,
    private readonly tasks: WorkflowTasks,
    private readonly outbox: Outbox,
    private readonly step: (actor: WorkflowResident, input: WorkflowInput<Run>) => void,
  ) {}

  /** Puts the actor in the queues that it waits in, and takes it out of the others. */
  enqueue(actor: WorkflowResident, filed = false): void {
    const { backlog } = this;
    const queues: TaskQueue[] = [];
    const wanted = actor.fault ? undefined : this.tasks.wanted(actor);
    if (wanted) {
      const { namespace, taskQueue, workflowType, blocked, throttledBy } = wanted.run;
      const kind = blocked && !wanted.readOnly ? 'blocked' : 'workflow';
      queues.push(
        backlog.queueFor(kind, namespace, taskQueue, workflowType, wanted.readOnly ? undefined : throttledBy),
      );
    }
    const run = actor.state;
    if (run && !actor.fault) {
      for (const { taskQueue, name } of workflowActor.queuedTypes(run)) {
        queues.push(backlog.queueFor('activity', run.namespace, taskQueue, name));
      }
    }
    backlog.place(actor, queues, filed);
  }

  pump(): void {
    const starved = { workflows: new Set<Seat>(), activities: new Set<Seat>() };
    for (const queue of [...this.backlog.active]) {
      const kind = queue.kind === 'activity' ? 'activities' : 'workflows';
      const isThrottled = queue.lane !== undefined && this.outbox.isFull(queue.lane);
      const able = isThrottled ? [] : this.seatsFor(kind, queue.namespace, queue.taskQueue, queue.type);
      queue.served = able.length > 0 && queue.kind !== 'blocked';
      if (able.length > 0) for (const seat of this.serve(queue, able)) starved[kind].add(seat);
      if (queue.hot.size === 0 && queue.read === queue.tail) this.backlog.active.delete(queue);
    }
    // Queues take turns at going first, so that one busy type cannot keep every free slot from the others.
    const [first] = this.backlog.active;
    if (first && this.backlog.active.delete(first)) this.backlog.active.add(first);
    for (const seat of this.seats.all()) {
      seat.worker?.setStarved('workflows', this.seats, starved.workflows.has(seat));
      seat.worker?.setStarved('activities', this.seats, starved.activities.has(seat));
    }
  }

  seatsFor(kind: SlotKind, namespace: string, taskQueue: string, type: string): Seat[] {
    const able: Seat[] = [];
    for (const seat of this.seats.all()) if (seat.worker?.serves(kind, namespace, taskQueue, type)) able.push(seat);
    return able;
  }

  /**
   * Gives the slot of a cache miss back to its actor. At the end of a long queue the actor would leave memory, forget the
   * miss, and miss again on every turn.
   */
  sendAgain(actor: WorkflowResident, seat: Seat): void {
    if (!actor.fault && seat.canTake('workflows') && !seat.worker?.draining) this.openTask(actor, seat);
  }

  /** Returns the seats on which a further slot would be used. */
  private serve(queue: TaskQueue, able: Seat[]): Seat[] {
    if (queue.kind === 'blocked') return this.retryBlocked(queue, able);
    if (queue.kind === 'activity') this.startActivities(queue, able);
    else this.openTasks(queue, able);
    this.backlog.recall(queue, Infinity);
    return queue.hot.size > 0 ? able : [];
  }

  private openTasks(queue: TaskQueue, able: Seat[]): void {
    for (const actor of queue.hot) {
      const free = this.freeSeat('workflows', able);
      if (!free) return;
      const holder = able.find((seat) => seat.id === actor.cached?.worker);
      if (holder?.canTake('workflows')) this.openTask(actor, holder);
      else if (!holder?.synced || (actor.state?.historyLength ?? 0) <= CHEAP_REPLAY) this.openTask(actor, free);
    }
  }

  private startActivities(queue: TaskQueue, able: Seat[]): void {
    for (const actor of queue.hot) {
      if (!this.freeSeat('activities', able, 0)) return;
      let started = 0;
      const run = actor.state;
      for (const seq of run ? workflowActor.oldestQueued(run, queue.taskQueue, queue.type, ATTEMPTS_PER_TURN) : []) {
        const seat = this.freeSeat('activities', able);
        if (!seat) break;
        this.step(actor, { kind: 'startAttempt', seq, worker: seat.id });
        started++;
      }
      this.enqueue(actor);
      if (started > 0 && queue.hot.delete(actor)) queue.hot.add(actor);
    }
  }

  /** A fix arrives as a new worker, so only the youngest is asked, and only once. */
  private retryBlocked(queue: TaskQueue, able: Seat[]): Seat[] {
    const startedAt = (seat: Seat) => seat.worker?.info.startedAt ?? 0;
    const youngest = able.reduce((best, seat) => (startedAt(seat) >= startedAt(best) ? seat : best));
    if (queue.pass?.worker !== youngest.id) queue.pass = { worker: youngest.id, until: queue.tail };
    let waiting = false;
    for (const actor of queue.hot) {
      if (actor.state?.blocked?.worker === youngest.id) queue.refile(actor);
      else if (youngest.canTake('workflows')) this.openTask(actor, youngest);
      else waiting = true;
    }
    this.backlog.recall(queue, queue.pass.until);
    return waiting ? [youngest] : [];
  }

  private openTask(actor: WorkflowResident, seat: Seat): void {
    const wanted = this.tasks.wanted(actor);
    if (wanted) this.tasks.open(actor, seat, this.seats.nextTaskId(), wanted.run, wanted.readOnly);
    this.enqueue(actor);
  }

  /** Takes the workers in turn. */
  private freeSeat(kind: SlotKind, able: Seat[], advance = 1): Seat | undefined {
    this.turns[kind] += advance;
    for (let index = 0; index < able.length; index++) {
      const seat = able[(this.turns[kind] + index) % able.length];
      if (seat?.canTake(kind)) return seat;
    }
    return undefined;
  }
}
