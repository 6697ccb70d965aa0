import type { AbortReason, UpdateCall } from '../../../sdk/protocol/worker.js';
import type { WorkflowCommand } from '../../actors/commands.js';
import type { AttemptOrder, RunningAttempt, WorkflowTurn } from '../../actors/workflow/contract.js';
import type { Run, RunEvent } from '../../actors/workflow/index.js';
import type { ShardCore } from '../core.js';
import { ShardTurn } from '../turn.js';
import type { RunNews } from './run-news.js';
import type { Seats } from './seats.js';
import type { WorkflowResident } from './workflow-resident.js';

/** Queries, or updates, that wait in memory for one workflow's function. */
export const MAX_PENDING_CALLS = 1000;

export const TOO_MANY_CALLS = {
  code: 'OVERLOADED',
  message: `This workflow already has ${MAX_PENDING_CALLS} calls that wait for a worker.`,
  retryAfter: 1000,
} as const;

export class ShardWorkflowTurn extends ShardTurn<Run, RunEvent> implements WorkflowTurn<Run, RunEvent> {
  constructor(
    core: ShardCore,
    private readonly actor: WorkflowResident,
    private readonly seats: Seats,
    private readonly news: RunNews,
    private readonly command: WorkflowCommand | undefined,
  ) {
    super(core, actor);
  }

  override record(event: RunEvent): void {
    this.news.before(this.actor, event);
    super.record(event);
    this.news.after(this.actor, event);
  }

  nextTaskId(): string {
    return this.seats.nextTaskId();
  }

  dispatch(worker: string, order: AttemptOrder): void {
    const seat = this.seats.get(worker);
    if (!seat) throw new Error(`An attempt was given to the unknown worker ${worker}.`);
    const { fence } = seat;
    seat.hold(order.taskId, { actor: this.actor, seq: order.seq, slot: order.local ? undefined : 'activities' });
    this.core.journal.promptlyAfterCommit(() => {
      // If the worker has reconnected meanwhile, its report lacks this attempt, which is then made again.
      if (seat.fence === fence) seat.send(Object.assign(order, fence));
    });
  }

  abort({ worker, taskId }: RunningAttempt, reason: AbortReason): void {
    const { shard } = this.core.context;
    this.core.journal.afterCommit(() => this.seats.get(worker)?.send({ type: 'abort', shard, taskId, reason }));
  }

  propose(call: UpdateCall): void {
    const { actor, command } = this;
    const offered = [...actor.updates, ...(actor.task?.updates ?? [])];
    if (!command || offered.some((update) => update.call.updateId === call.updateId)) return;
    if (offered.length >= MAX_PENDING_CALLS) this.answer(call.updateId, { problem: TOO_MANY_CALLS });
    else actor.updates = [...actor.updates, { call, command, since: this.now }];
    this.core.residents.touch(actor);
  }
}
