import type { ShardCore } from '../core.js';
import type { CheckpointBody } from '../format.js';
import type { Draft } from '../resident.js';
import type { WorkflowResident } from './workflow-resident.js';

const PAGE = 256;
/** The next page is read when fewer than this many of the last still wait. */
const LOW_WATER = 64;
/** New rows of this many actors need no reading back, because the actors are kept in memory instead. */
const MAX_RECALLED = 1024;

export type QueueKind = 'workflow' | 'activity' | 'blocked';

export function queueName(kind: QueueKind, namespace: string, taskQueue: string, type: string, lane?: number): string {
  return JSON.stringify(
    lane === undefined ? [kind, namespace, taskQueue, type] : [kind, namespace, taskQueue, type, lane],
  );
}

/** The actors that wait for a worker with one type. Tasks are given out from memory, which the rows refill. */
export class TaskQueue {
  readonly kind: QueueKind;
  readonly namespace: string;
  readonly taskQueue: string;
  readonly type: string;
  /** Its actors also wait for room in this lane of the outbox. */
  readonly lane: number | undefined;
  /** Waiting actors that are in memory, in the order of their turns. */
  readonly hot = new Set<WorkflowResident>();
  /** Those of them without a row, which cannot leave memory yet. */
  readonly unfiled = new Set<WorkflowResident>();
  /** Those whose row was read, with its position. They stay in memory, and the stored head stays at or below it. */
  readonly recalled = new Map<WorkflowResident, number>();
  /** Rows below `read` were read, rows below `durable` can be, and `tail` is the next to write. */
  read = 0;
  durable = 0;
  tail = 0;
  reading = false;
  /** The head of the last checkpoint, and the position below which rows were dropped. */
  savedHead = 0;
  dropped = 0;
  /** Whether a worker could take its tasks when the loop last looked. */
  served = false;
  /** Blocked runs are recalled once for each youngest worker, as far as the tail of that moment. */
  pass: { worker: string; until: number } | undefined;

  constructor(readonly name: string) {
    [this.kind, this.namespace, this.taskQueue, this.type, this.lane] = JSON.parse(name);
  }

  get head(): number {
    let head = this.read;
    for (const position of this.recalled.values()) head = Math.min(head, position);
    return head;
  }

  /** Counts the rows of actors that have stopped waiting too, until they are read. */
  get waiting(): number {
    return this.tail - this.read + this.recalled.size + this.unfiled.size;
  }

  remove(actor: WorkflowResident): void {
    this.hot.delete(actor);
    this.unfiled.delete(actor);
    this.recalled.delete(actor);
  }

  /** Gives up the actor's old row, so that the head can pass it. */
  refile(actor: WorkflowResident): void {
    if (this.recalled.delete(actor)) this.unfiled.add(actor);
  }
}

/** Keeps this true: an actor that waits has a row that will be read, or cannot leave memory until it has one. */
export class Backlog {
  /** Queues with an actor in memory or a row to read. */
  readonly active = new Set<TaskQueue>();
  private readonly queues = new Map<string, TaskQueue>();

  constructor(private readonly core: ShardCore) {}

  /** With `filed` the actor has rows in these queues already. */
  place(actor: WorkflowResident, names: readonly string[], filed: boolean): void {
    for (const name of actor.queues) if (!names.includes(name)) this.queue(name).remove(actor);
    for (const name of names) {
      const queue = this.queue(name);
      if (queue.hot.has(actor)) continue;
      queue.hot.add(actor);
      if (!filed) queue.unfiled.add(actor);
      this.active.add(queue);
    }
    actor.queues = names;
  }

  /** Lets go of an actor that is leaving memory, unless it must stay. */
  release(actor: WorkflowResident): boolean {
    const queues = actor.queues.map((name) => this.queue(name));
    if (queues.some((queue) => queue.unfiled.has(actor))) this.core.checkpointSoon();
    if (queues.some((queue) => queue.unfiled.has(actor) || queue.recalled.has(actor))) return false;
    for (const queue of queues) queue.remove(actor);
    return true;
  }

  /** Reads the next rows below `until`, if the last ones are nearly used up. */
  recall(queue: TaskQueue, until: number): void {
    const to = Math.min(queue.read + PAGE, queue.durable, until);
    if (queue.reading || queue.recalled.size >= LOW_WATER || to <= queue.read) return;
    const { context, residents } = this.core;
    queue.reading = true;
    context.await(context.services.store.readBacklog(context.shard, queue.name, queue.read, to), (entries) => {
      const rows = entries.map(({ key, position }) => ({ actor: residents.get(key) as WorkflowResident, position }));
      for (const { actor } of rows) actor.pins++;
      context.await(Promise.all(rows.map(({ actor }) => actor.loading)), () => {
        for (const { actor, position } of rows) {
          actor.pins--;
          if (!queue.hot.has(actor) || queue.recalled.has(actor)) continue;
          queue.unfiled.delete(actor);
          queue.recalled.set(actor, position);
        }
        queue.read = to;
        queue.reading = false;
        this.core.checkpointSoon();
      });
    });
  }

  save(draft: Draft): CheckpointBody['backlog'] {
    const cursors: CheckpointBody['backlog'] = [];
    for (const queue of this.queues.values()) {
      this.file(queue, draft);
      // A new owner may still start from the previous checkpoint, so only what that one passed is dropped.
      const { name, dropped, savedHead, head, tail } = queue;
      if (dropped < savedHead) draft.spentBacklog.push({ queue: name, from: dropped, to: savedHead });
      queue.dropped = savedHead;
      queue.savedHead = head;
      // Positions are never used twice, so a queue that had rows keeps its entry.
      if (tail > 0) cursors.push({ queue: name, head, tail });
      else if (queue.hot.size === 0 && this.queues.delete(name)) this.active.delete(queue);
    }
    return cursors;
  }

  restore(cursors: CheckpointBody['backlog']): void {
    for (const { queue: name, head, tail } of cursors) {
      const queue = Object.assign(this.queue(name), {
        read: head,
        savedHead: head,
        dropped: head,
        durable: tail,
        tail,
      });
      this.active.add(queue);
    }
  }

  private file(queue: TaskQueue, draft: Draft): void {
    if (queue.unfiled.size === 0) return;
    const since = this.core.context.now();
    for (const actor of queue.unfiled) {
      const position = queue.tail++;
      draft.backlog.push({ queue: queue.name, position, key: actor.key, since });
      if (queue.served && queue.read === position && queue.recalled.size < MAX_RECALLED) {
        queue.recalled.set(actor, queue.read++);
      }
    }
    queue.unfiled.clear();
    const { tail } = queue;
    draft.whenSaved.push(() => {
      queue.durable = tail;
    });
  }

  private queue(name: string): TaskQueue {
    let queue = this.queues.get(name);
    if (!queue) {
      queue = new TaskQueue(name);
      this.queues.set(name, queue);
    }
    return queue;
  }
}
