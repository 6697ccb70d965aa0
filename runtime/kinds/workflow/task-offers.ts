import { getOrAdd } from '../../common/maps.js';
import type { Matcher } from '../../matching/matcher.js';
import type { Outbox } from '../../shard/outbox.js';
import type { WorkflowQueue } from './backlog.js';
import { type BacklogSource, type SourcePorts, sourceFor } from './task-sources.js';

/** Keeps the node's matcher told which of a shard's queues have tasks to give. */
export class TaskOffers {
  /** Kept while the backlog keeps the queue, since a busy one empties and fills all the time. */
  private readonly sources = new WeakMap<WorkflowQueue, BacklogSource>();

  constructor(
    private readonly ports: SourcePorts,
    private readonly matcher: Matcher,
    private readonly outbox: Pick<Outbox, 'isFull'>,
  ) {}

  update(): void {
    const { backlog, pool } = this.ports;
    for (const queue of backlog.active) {
      const source = this.sourceOf(queue);
      const { throttledBy } = queue.key;
      const isThrottled = throttledBy !== undefined && this.outbox.isFull(throttledBy);
      const canBeServed = !isThrottled && pool.serving(source.type).length > 0;
      if (canBeServed) source.refill();
      else queue.isServed = false;
      if (canBeServed && queue.inMemory.size + queue.parked.size > 0) this.matcher.offer(source);
      else this.matcher.withdraw(source);
      if (queue.isEmpty) backlog.active.delete(queue);
    }
  }

  withdrawAll(): void {
    for (const queue of this.ports.backlog.active) this.matcher.withdraw(this.sourceOf(queue));
  }

  private sourceOf(queue: WorkflowQueue): BacklogSource {
    return getOrAdd(this.sources, queue, () => sourceFor(this.ports, queue));
  }
}
