import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Run } from '../../actors/workflow/index.js';
import { type TaskCapability, taskType } from '../../matching/task-type.js';
import type { WorkerPool } from '../../matching/worker-pool.js';
import type { ActorCache } from '../../shard/actor-cache.js';
import type { Batches } from '../../shard/batches.js';
import type { Replies } from '../../shard/replies.js';
import type { ShardScope } from '../../shard/scope.js';
import type { CachedWorkflow } from './cached-workflow.js';
import type { CallRoom } from './call-room.js';

/** How long a query or update waits for a worker to connect, which covers a takeover or a worker's restart. */
const NO_WORKER_TIMEOUT_MS = 5000;

/** The workflows with a query or update that no task carries yet. */
export class WaitingCalls {
  private readonly called = new Set<CachedWorkflow>();

  constructor(
    private readonly scope: ShardScope,
    private readonly pool: Pick<WorkerPool, 'serving'>,
    private readonly actors: Pick<ActorCache, 'touch'>,
    private readonly batches: Batches,
    private readonly replies: Replies,
    private readonly room: CallRoom,
  ) {}

  changed(actor: CachedWorkflow): void {
    if (actor.hasWaitingCalls) this.called.add(actor);
    this.room.recount(actor);
  }

  /** A query that needs a replay puts its actor in another queue, in place of the one that has the actor's row. */
  *busyKeys(): Generator<string> {
    for (const actor of this.called) if (actor.queries.length > 0) yield actor.key;
  }

  /** Refuses the calls that have waited in vain for a worker. */
  refuseUnserved(): void {
    const overdue = this.scope.now() - NO_WORKER_TIMEOUT_MS;
    for (const actor of this.called) {
      // One whose calls a task took may have left memory since, and must not be put back in its queue.
      const isCached = actor.hasWaitingCalls;
      const isUnserved = (since: number, run: Run | undefined): run is Run =>
        since <= overdue && !!run && !this.hasWorker(run, actor.capabilityFor(run));
      actor.queries = actor.queries.filter(({ since, run, ticket }) => {
        if (!isUnserved(since, run)) return true;
        this.batches.promptlyAfterCommit({ kind: 'answer', ticket, reply: { problem: noWorker(actor, run) } });
        return false;
      });
      actor.updates = actor.updates.filter(({ since, call }) => {
        if (!isUnserved(since, actor.state)) return true;
        this.replies.answer(actor, call.updateId, { problem: noWorker(actor, actor.state) });
        return false;
      });
      this.room.recount(actor);
      if (actor.hasWaitingCalls) continue;
      this.called.delete(actor);
      if (isCached && actor.queues.length > 0) this.actors.touch(actor);
    }
  }

  private hasWorker({ namespace, taskQueue, workflowType }: Run, capability: TaskCapability | undefined): boolean {
    return this.pool.serving(taskType('workflows', namespace, taskQueue, workflowType, capability)).length > 0;
  }
}

function noWorker(actor: CachedWorkflow, run: Run): Problem {
  const { workflowType, taskQueue } = run;
  const one = actor.capabilityFor(run) ? 'one that is newer than the first release' : 'one';
  return {
    code: 'NO_WORKER',
    message: `No worker on task queue ${JSON.stringify(taskQueue)} has registered workflow ${JSON.stringify(workflowType)}. Start ${one}, and call again.`,
    details: { taskQueue, workflowType },
  };
}
