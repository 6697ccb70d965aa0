import type { ShardCore } from '../core.js';
import type { CheckpointBody } from '../format.js';
import { LoadAllowance } from '../load-allowance.js';
import type { Draft } from '../resident.js';
import { Queue, type QueueKind, queueName } from './queue.js';
import type { WorkflowResident } from './workflow-resident.js';

const PAGE = 256;
/** The next page is read when fewer than this many of the last still wait. */
const LOW_WATER = 64;
/** New rows of this many actors need no reading back, because the actors are kept in memory instead. */
const MAX_RECALLED = 1024;

export type TaskQueue = Queue<WorkflowResident>;

/** Keeps this true: an actor that waits has a row that will be read, or cannot leave memory until it has one. */
export class Backlog {
  /** Queues with an actor in memory or a row to read. */
  readonly active = new Set<TaskQueue>();
  private readonly queues = new Map<string, TaskQueue>();
  /** The queue that each type last asked for, since making a name on every step is slow. */
  private readonly lastUsed = { workflow: new Map<string, TaskQueue>(), activity: new Map<string, TaskQueue>() };
  private readonly allowance: LoadAllowance;

  constructor(private readonly core: ShardCore) {
    this.allowance = new LoadAllowance(core);
  }

  queueFor(kind: QueueKind, namespace: string, taskQueue: string, type: string, lane?: number): TaskQueue {
    if (kind === 'blocked') return this.queue(queueName(kind, namespace, taskQueue, type, lane));
    const last = this.lastUsed[kind].get(type);
    if (last?.namespace === namespace && last.taskQueue === taskQueue && last.lane === lane) return last;
    const queue = this.queue(queueName(kind, namespace, taskQueue, type, lane));
    this.lastUsed[kind].set(type, queue);
    return queue;
  }

  /** With `filed` the actor has rows in these queues already. */
  place(actor: WorkflowResident, queues: readonly TaskQueue[], filed: boolean): void {
    for (const queue of actor.queues) if (!queues.includes(queue)) queue.remove(actor);
    for (const queue of queues) {
      if (queue.hot.has(actor)) continue;
      queue.hot.add(actor);
      if (!filed) queue.unfiled.add(actor);
      this.active.add(queue);
    }
    actor.queues = queues;
  }

  /** Lets go of an actor that is leaving memory, unless it must stay. */
  release(actor: WorkflowResident): boolean {
    const { queues } = actor;
    if (queues.length === 0) return true;
    if (queues.some((queue) => queue.unfiled.has(actor))) this.core.checkpointSoon();
    if (queues.some((queue) => queue.unfiled.has(actor) || queue.recalled.has(actor))) return false;
    for (const queue of queues) queue.remove(actor);
    return true;
  }

  /** Reads the next rows below `until`, if the last ones are nearly used up. */
  recall(queue: TaskQueue, until: number): void {
    const to = Math.min(queue.read + PAGE, queue.durable, until);
    if (queue.reading || queue.recalled.size >= LOW_WATER || to <= queue.read || this.allowance.left <= 0) return;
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
        // Counted late, so that every queue gets a page before the first has used the allowance up.
        this.allowance.use(rows.length);
        this.core.checkpointSoon();
      });
    });
  }

  save(draft: Draft): CheckpointBody['backlog'] {
    const cursors: CheckpointBody['backlog'] = [];
    this.allowance.renew();
    this.lastUsed.workflow.clear();
    this.lastUsed.activity.clear();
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
      queue = new Queue(name);
      this.queues.set(name, queue);
    }
    return queue;
  }
}
