import { getOrAdd } from '../common/maps.js';
import type { ConnectedWorker } from './connected-worker.js';
import { SLOT_KINDS, type SlotKind, type TaskType } from './task-type.js';
import type { WorkerPool } from './worker-pool.js';

/** A worker that a task should go to. Without `isStrict` another will do while that one is full. */
export interface Affinity {
  worker: ConnectedWorker;
  isStrict: boolean;
}

/** One shard's waiting tasks of one type. The shard keeps them, since most of a long backlog is in its store. */
export interface TaskSource<Task = unknown> {
  readonly type: TaskType;
  /** The tasks that could begin now, in their order. */
  waiting(): Iterable<Task>;
  affinity(task: Task): Affinity | undefined;
  /** Whether the shard may give that worker tasks. */
  accepts(worker: ConnectedWorker): boolean;
  /** Whether the worker has memory for the task. It is absent for a small one, which needs only a slot. */
  fits?(task: Task, worker: ConnectedWorker): boolean | undefined;
  /** Tells whether the task took a slot. It may turn out to need none. */
  start(task: Task, worker: ConnectedWorker): boolean;
}

interface Queue {
  readonly type: TaskType;
  /** In the order of their turns. */
  readonly sources: Set<TaskSource>;
}

/** One dispatch's way through a source's tasks, so that it looks at each only once. */
interface Pass {
  readonly source: TaskSource;
  tasks: Iterator<unknown> | undefined;
  /** Some of its tasks wait, but not for the slots that are free. */
  isStalled: boolean;
}

/** Pairs the tasks of all of a node's shards with workers' free slots. The order of dispatch is decided here alone. */
export class Matcher {
  /** The types with waiting tasks, in the order of their turns. */
  private readonly queues = new Map<string, Queue>();
  private readonly wanted = { workflows: new Set<ConnectedWorker>(), activities: new Set<ConnectedWorker>() };
  /** The workers that had no memory for some task in this dispatch. Later large tasks must not take what frees up. */
  private readonly awaitedForMemory = { workflows: new Set<ConnectedWorker>(), activities: new Set<ConnectedWorker>() };
  private readonly turns = { workflows: 0, activities: 0 };

  constructor(private readonly pool: WorkerPool) {}

  /** The source has tasks. It stays on offer until it has none, or no worker serves its type. */
  offer(source: TaskSource): void {
    const { type } = source;
    getOrAdd(this.queues, type.id, () => ({ type, sources: new Set<TaskSource>() })).sources.add(source);
  }

  withdraw(source: TaskSource): void {
    this.queues.get(source.type.id)?.sources.delete(source);
  }

  dispatch(): void {
    for (const queue of [...this.queues.values()]) {
      const workers = this.pool.serving(queue.type);
      const wasServed = this.serve(queue, workers);
      const isWaiting = queue.sources.size > 0 && workers.length > 0;
      if (wasServed || !isWaiting) this.queues.delete(queue.type.id);
      // A type that was served goes to the back, so that a busy one cannot keep every free slot from the others.
      if (isWaiting) this.queues.set(queue.type.id, queue);
    }
    for (const slot of SLOT_KINDS) {
      this.tellWanted(slot);
      if (this.awaitedForMemory[slot].size > 0) this.awaitedForMemory[slot].clear();
    }
  }

  /** The shards take turns, one task each. Tells whether any task began. */
  private serve({ type: { slot }, sources }: Queue, workers: readonly ConnectedWorker[]): boolean {
    const hasFreeSlot = () => workers.some((worker) => worker.hasSlot(slot));
    if (!hasFreeSlot()) return false;
    const line = [...sources].map((source): Pass => ({ source, tasks: undefined, isStalled: false }));
    const firstRound = line.length;
    for (const pass of line) {
      if (this.startNext(pass, workers)) {
        line.push(pass);
        sources.delete(pass.source);
        sources.add(pass.source);
        if (!hasFreeSlot()) break;
      } else if (!pass.isStalled) {
        // A stalled source keeps its place, or others would take each slot that it waits for.
        sources.delete(pass.source);
      }
    }
    return line.length > firstRound;
  }

  private startNext(pass: Pass, workers: readonly ConnectedWorker[]): boolean {
    const { source } = pass;
    const { slot } = source.type;
    const awaited = this.awaitedForMemory[slot];
    let task: unknown;
    const tooFull: ConnectedWorker[] = [];
    const canTake = (worker: ConnectedWorker) => {
      if (!worker.hasSlot(slot) || !source.accepts(worker)) return false;
      const fits = source.fits?.(task, worker);
      if (fits === undefined || (fits && !awaited.has(worker))) return true;
      tooFull.push(worker);
      return false;
    };
    pass.tasks ??= source.waiting()[Symbol.iterator]();
    for (let next = pass.tasks.next(); !next.done; next = pass.tasks.next()) {
      task = next.value;
      tooFull.length = 0;
      const affinity = source.affinity(task);
      const preferred = affinity && canTake(affinity.worker) ? affinity.worker : undefined;
      const worker = affinity?.isStrict ? preferred : (preferred ?? this.nextInTurn(slot, workers, canTake));
      if (worker && source.start(task, worker)) return true;
      if (worker) continue;
      pass.isStalled = true;
      for (const full of tooFull) awaited.add(full);
      // Later tasks may still go to another worker, or be smaller, unless any free slot would have done for this one.
      if (!affinity?.isStrict && tooFull.length === 0) break;
    }
    return false;
  }

  /** A worker on this node costs no message between nodes, so one elsewhere is taken only when those are full. */
  private nextInTurn(
    slot: SlotKind,
    workers: readonly ConnectedWorker[],
    canTake: (worker: ConnectedWorker) => boolean,
  ): ConnectedWorker | undefined {
    const able = workers.filter(canTake);
    const local = able.filter((worker) => !worker.isRemote);
    const choice = local.length > 0 ? local : able;
    return choice[this.turns[slot]++ % choice.length];
  }

  private tellWanted(slot: SlotKind): void {
    const before = this.wanted[slot];
    if (before.size === 0 && this.queues.size === 0) return;
    const wanted = new Set<ConnectedWorker>();
    for (const { type } of this.queues.values()) {
      if (type.slot !== slot) continue;
      // Tasks that pass over a worker's free slots would not use more of them, and other nodes might.
      for (const worker of this.pool.serving(type)) if (!worker.hasSlot(slot)) wanted.add(worker);
    }
    for (const worker of before) if (!wanted.has(worker)) worker.setWanted(slot, false);
    for (const worker of wanted) worker.setWanted(slot, true);
    this.wanted[slot] = wanted;
  }
}
