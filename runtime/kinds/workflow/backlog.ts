import { workflowActor } from '../../actors/workflow/index.js';
import { invariant } from '../../common/invariant.js';
import { getOrAdd } from '../../common/maps.js';
import type { ShardStats } from '../../contracts/shard-stats.js';
import type { CachedActor } from '../../shard/actor.js';
import { type ActorCache, FIRST_READ_BYTES, wasUsedLately } from '../../shard/actor-cache.js';
import type { PartStates } from '../../shard/checkpoint/format.js';
import { LoadAllowance } from '../../shard/checkpoint/load-allowance.js';
import type { CheckpointPart, Draft } from '../../shard/checkpoint/part.js';
import type { CheckpointTiming } from '../../shard/checkpoint/timing.js';
import { toReceiver } from '../../shard/outbox-lane.js';
import type { ShardScope } from '../../shard/scope.js';
import type { Store } from '../../store/store.js';
import { type BacklogKey, BacklogQueue, nameOf } from './backlog-queue.js';
import { type CachedWorkflow, capabilityOf } from './cached-workflow.js';

/** The rows of one read: for all of a node's shards together, at least, and at most. */
const TOTAL_PAGE_ROWS = 1024;
const LEAST_PAGE_ROWS = 16;
const MAX_PAGE_ROWS = 256;
/** The next page is read when less than this part of one still waits. */
const LOW_WATER_PAGES = 1 / 4;
/** This many pages of new rows need no reading back, because their actors are kept in memory instead. */
const KEPT_PAGES = 4;
/** Parked actors that one queue loads ahead of their tasks. */
const MAX_UNPARKED = 4;

const WITHOUT_ROWS = { hasRows: false };

export type WorkflowQueue = BacklogQueue<CachedWorkflow>;

/** Keeps this true: an actor that waits has a row that will be read, or cannot leave memory until it has one. */
export class Backlog implements CheckpointPart<'backlog'> {
  readonly name = 'backlog';
  /** Queues with an actor in memory or a row to read. */
  readonly active = new Set<WorkflowQueue>();
  private readonly queues = new Map<string, WorkflowQueue>();
  /** The queue that each type last asked for, since making a name on every step is slow. */
  private readonly lastUsed = new Map<string, WorkflowQueue>();
  private readonly allowance: LoadAllowance;

  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readBacklog'>,
    private readonly actors: ActorCache,
    private readonly checkpointTiming: CheckpointTiming,
  ) {
    this.allowance = new LoadAllowance(scope, checkpointTiming);
  }

  /** Puts the actor in the queues that it waits in, and takes it out of the others. */
  enqueue(actor: CachedWorkflow, { hasRows } = WITHOUT_ROWS): void {
    const queues = actor.fault ? [] : waitsOf(actor).map((key) => this.queueFor(key));
    for (const queue of actor.queues) if (!queues.includes(queue)) queue.remove(actor);
    for (const queue of queues) {
      if (queue.inMemory.has(actor)) continue;
      queue.inMemory.add(actor);
      if (!hasRows) queue.unstored.add(actor);
      this.active.add(queue);
    }
    actor.queues = queues;
  }

  /** The actor's rows may be gone, so the next `enqueue` must give it new ones. */
  forget(actor: CachedWorkflow): void {
    for (const queue of actor.queues) queue.remove(actor);
    actor.queues = [];
  }

  /** Lets go of an actor that is leaving memory, unless it must stay. */
  release(actor: CachedWorkflow, isShort: boolean): boolean {
    const { queues } = actor;
    if (queues.length === 0) return true;
    if (queues.some((queue) => queue.unstored.has(actor))) {
      this.checkpointTiming.requestSoon();
      return false;
    }
    if (queues.some((queue) => queue.loaded.has(actor)) && !this.mustPark(actor, isShort)) return false;
    for (const queue of queues) {
      const position = queue.loaded.get(actor);
      if (position !== undefined) queue.park(actor.key, position, Math.max(FIRST_READ_BYTES, actor.hold.bytes));
      queue.remove(actor);
    }
    return true;
  }

  /** Loads the actors of the next rows below `until`, if the last ones are nearly used up. */
  refill(queue: WorkflowQueue, until = Infinity): void {
    if (queue.isReading || queue.readEnd >= queue.durableEnd) return;
    const { pageRows } = this;
    const to = Math.min(queue.readEnd + pageRows, queue.durableEnd, until);
    const rowsAtHand = queue.loaded.size + queue.parked.size;
    if (rowsAtHand >= LOW_WATER_PAGES * pageRows || to <= queue.readEnd || this.allowance.left <= 0) return;
    const { scope } = this;
    queue.isReading = true;
    scope.await(this.store.readBacklog(scope.shard, queue.name, queue.readEnd, to), (entries) => {
      let unread = entries.length + 1;
      const countDown = () => {
        if (--unread > 0) return;
        queue.readEnd = to;
        queue.isReading = false;
        // Counted late, so that every queue gets a page before the first has used the allowance up.
        this.allowance.use(entries.length);
        this.checkpointTiming.requestSoon();
      };
      for (const { key, position } of entries) {
        const place = (found: CachedActor | number) => {
          if (typeof found === 'number') queue.park(key, position, found);
          else queue.attach(found as CachedWorkflow, position);
          countDown();
        };
        const { actors } = scope.memory;
        if (actors.admits(true)) this.actors.useIfFits(key, actors, FIRST_READ_BYTES, place);
        else place(FIRST_READ_BYTES);
      }
      countDown();
    });
  }

  /**
   * Loads the first parked actors. They count as running, so that they stay for their turn. Only a large one needs
   * `hasRoom`, since the tasks that fill that room may take days.
   */
  unpark(queue: WorkflowQueue, hasRoom: () => boolean): void {
    const { running } = this.scope.memory;
    let ahead = 0;
    for (const actor of queue.loaded.keys()) if (actor.hold.account === running && actor.tasksOnWorkers === 0) ahead++;
    for (const [key, row] of queue.parked) {
      if (ahead >= MAX_UNPARKED) return;
      if (row.isLoading) {
        ahead++;
        continue;
      }
      const hadRoom = hasRoom();
      if (!hadRoom && row.maxBytes > FIRST_READ_BYTES) continue;
      ahead++;
      row.isLoading = true;
      this.actors.useIfFits(key, running, row.maxBytes, (found) => {
        row.isLoading = false;
        this.scope.wake();
        if (typeof found === 'number') {
          row.maxBytes = found;
          return;
        }
        queue.parked.delete(key);
        queue.attach(found as CachedWorkflow, row.position);
        const isNext = queue.loaded.has(found as CachedWorkflow) && (hadRoom || !found.isLarge);
        found.hold.moveTo(isNext || found.tasksOnWorkers > 0 ? running : this.scope.memory.actors);
        this.checkpointTiming.requestSoon();
      });
    }
  }

  /** When the first stored actor of the queue began to wait. */
  async oldestSince({ name, head, durableEnd }: WorkflowQueue): Promise<number | undefined> {
    const [oldest] = head < durableEnd ? await this.store.readBacklog(this.scope.shard, name, head, head + 1) : [];
    return oldest?.since;
  }

  /** The actors without a row that workers are about to take. A row would be out of date as soon as it was written. */
  *busyKeys(): Generator<string> {
    for (const queue of this.active) if (queue.isServed) for (const { key } of queue.unstored) yield key;
  }

  stats(): ShardStats['backlog'] {
    return [...this.active]
      .map(({ key: { namespace, taskQueue, kind, type }, waiting }) => ({ namespace, taskQueue, kind, type, waiting }))
      .filter(({ waiting }) => waiting > 0);
  }

  save(draft: Draft): PartStates['backlog'] {
    const cursors: PartStates['backlog'] = [];
    this.allowance.renew();
    this.lastUsed.clear();
    for (const queue of this.queues.values()) {
      this.storeRows(queue, draft);
      const { name, droppedBelow, savedHead, head, tail } = queue;
      invariant(savedHead <= head && head <= tail, "a backlog's head only rises", { name, savedHead, head, tail });
      // A new owner may still start from the previous checkpoint, so only what that one passed is dropped.
      if (droppedBelow < savedHead) draft.spentBacklog.push({ queue: name, from: droppedBelow, to: savedHead });
      queue.droppedBelow = savedHead;
      queue.savedHead = head;
      queue.savedTail = tail;
      // Positions are never used twice, so a queue that had rows keeps its entry.
      if (tail > 0) cursors.push({ queue: name, head, tail });
      else if (queue.inMemory.size === 0) this.queues.delete(name);
    }
    return cursors;
  }

  saved(): void {
    for (const queue of this.queues.values()) queue.durableEnd = queue.savedTail;
  }

  restore(cursors: PartStates['backlog'] = []): void {
    for (const { queue: name, head, tail } of cursors) {
      const queue = this.queueNamed(name);
      queue.readEnd = queue.savedHead = queue.droppedBelow = head;
      queue.tail = queue.savedTail = queue.durableEnd = tail;
      this.active.add(queue);
    }
  }

  /** Whether an actor whose row was read must leave memory before its turn. */
  private mustPark(actor: CachedWorkflow, isShort: boolean): boolean {
    const { running } = this.scope.memory;
    if (actor.hold.account !== running) return isShort;
    return !wasUsedLately(actor, this.scope.now()) && !running.hasRoom();
  }

  private get pageRows(): number {
    return this.scope.shareOf(TOTAL_PAGE_ROWS, LEAST_PAGE_ROWS, MAX_PAGE_ROWS);
  }

  private storeRows(queue: WorkflowQueue, draft: Draft): void {
    const since = this.scope.time.wall();
    for (const actor of queue.unstored) {
      // The next owner loads a postponed actor in any case, and the next checkpoint cannot postpone it again.
      if (actor.isPostponed) continue;
      queue.unstored.delete(actor);
      const position = queue.tail++;
      draft.backlog.push({ queue: queue.name, position, key: actor.key, since });
      const isNextToRead = queue.isServed && queue.readEnd === position;
      if (isNextToRead && queue.loaded.size < KEPT_PAGES * this.pageRows) queue.loaded.set(actor, queue.readEnd++);
    }
  }

  private queueFor(key: BacklogKey): WorkflowQueue {
    const last = this.lastUsed.get(key.type);
    if (last && isSameButForType(last.key, key)) return last;
    const queue = this.queueNamed(nameOf(key));
    this.lastUsed.set(key.type, queue);
    return queue;
  }

  private queueNamed(name: string): WorkflowQueue {
    return getOrAdd(this.queues, name, () => new BacklogQueue(name));
  }
}

/** What the actor needs workers for. */
function waitsOf(actor: CachedWorkflow): BacklogKey[] {
  const waits: BacklogKey[] = [];
  const needed = actor.neededTask();
  if (needed) {
    // A task that only answers queries adds nothing to the outbox, and can be answered by a blocked run's code too.
    const { namespace, taskQueue, workflowType: type, blocked, throttledBy: lane } = needed.run;
    // A retry needs no new worker.
    const kind = blocked && !blocked.retry && !needed.readOnly ? 'blocked' : 'workflow';
    const throttledBy = lane === undefined || needed.readOnly ? undefined : toReceiver(lane);
    waits.push({ kind, namespace, taskQueue, type, throttledBy, capability: actor.capabilityFor(needed.run) });
  }
  const run = actor.state;
  if (!run) return waits;
  for (const { taskQueue, name } of workflowActor.queuedTypes(run)) {
    waits.push({
      kind: 'activity',
      namespace: run.namespace,
      taskQueue,
      type: name,
      throttledBy: undefined,
      capability: capabilityOf(run),
    });
  }
  return waits;
}

function isSameButForType(left: BacklogKey, right: BacklogKey): boolean {
  return (
    left.kind === right.kind &&
    left.namespace === right.namespace &&
    left.taskQueue === right.taskQueue &&
    left.throttledBy === right.throttledBy &&
    left.capability === right.capability
  );
}
