import type { AbortReason, ToWorker, UpdateCall } from '../../../sdk/protocol/worker.js';
import type { WorkflowCommand } from '../../actors/commands.js';
import type { AttemptOrder, RunningAttempt, WorkflowInput, WorkflowTurn } from '../../actors/workflow/contract.js';
import { type Run, type RunEvent, workflowActor } from '../../actors/workflow/index.js';
import { invariant } from '../../common/invariant.js';
import type { ActorCache } from '../../shard/actor-cache.js';
import type { Batches } from '../../shard/batches.js';
import type { StepFaults } from '../../shard/quarantine/fault.js';
import { ShardTurn, type TurnPorts } from '../../shard/turn.js';
import { type CachedWorkflow, MAX_PENDING_CALLS, TOO_MANY_CALLS } from './cached-workflow.js';
import type { CallRoom } from './call-room.js';
import type { RunReporter } from './run-reporter.js';
import { attemptBytes } from './task-bytes.js';
import type { WorkerSessions } from './worker-session.js';

/** Gives a workflow's actor one input. */
export class WorkflowStepper {
  constructor(
    readonly turnPorts: TurnPorts,
    readonly actors: Pick<ActorCache, 'touch'>,
    readonly batches: Batches,
    readonly sessions: WorkerSessions,
    readonly reporter: RunReporter,
    readonly callRoom: CallRoom,
    private readonly faults: StepFaults,
  ) {}

  step(actor: CachedWorkflow, input: WorkflowInput<Run>): void {
    const { state: run, stickyTask } = actor;
    const wasOpen = run?.status === 'RUNNING';
    const turn = new ShardWorkflowTurn(this, actor, input.kind === 'command' ? input.command : undefined);
    this.faults.contain(actor, () => workflowActor.step(turn, input));
    const concluded = input.kind === 'progress' && input.progress.conclusion !== undefined;
    if (wasOpen && run.status !== 'RUNNING' && stickyTask && !concluded) {
      this.tellAfterCommit(stickyTask.worker, { type: 'evict', workflowId: run.workflowId, runId: run.runId });
    }
  }

  /** Nothing is sent to a worker that is away. */
  tellAfterCommit(workerId: string, message: ToWorker): void {
    const worker = this.sessions.get(workerId)?.worker;
    if (worker) this.batches.afterCommit({ kind: 'toWorker', worker, message });
  }
}

class ShardWorkflowTurn extends ShardTurn<Run, RunEvent> implements WorkflowTurn<Run, RunEvent> {
  constructor(
    private readonly stepper: WorkflowStepper,
    private readonly actor: CachedWorkflow,
    private readonly command: WorkflowCommand | undefined,
  ) {
    super(stepper.turnPorts, actor);
  }

  override record(event: RunEvent): void {
    const { reporter } = this.stepper;
    reporter.beforeEvent(this.actor, event);
    super.record(event);
    reporter.afterEvent(this.actor, event);
  }

  nextTaskId(): string {
    return this.stepper.sessions.nextTaskId();
  }

  dispatch(workerId: string, order: AttemptOrder): void {
    const session = this.stepper.sessions.get(workerId);
    invariant(session?.worker, 'an attempt goes to a connected worker', { workerId });
    const slot = order.local ? undefined : 'activities';
    session.hold(order.taskId, {
      kind: 'attempt',
      actor: this.actor,
      seq: order.seq,
      slot,
      bytes: attemptBytes(order),
    });
    const message = Object.assign(order, session.fence);
    this.stepper.batches.promptlyAfterCommit({ kind: 'toWorker', worker: session.worker, message });
  }

  abort({ worker, taskId }: RunningAttempt, reason: AbortReason): void {
    const shard = this.stepper.sessions.get(worker)?.fence.shard;
    if (shard !== undefined) this.stepper.tellAfterCommit(worker, { type: 'abort', shard, taskId, reason });
  }

  propose(call: UpdateCall): void {
    const { actor, command } = this;
    const offered = [...actor.updates, ...(actor.task?.updates ?? [])];
    if (!command || offered.some((update) => update.call.updateId === call.updateId)) return;
    const bytes = offered.length >= MAX_PENDING_CALLS ? TOO_MANY_CALLS : this.stepper.callRoom.admit(actor, call.input);
    const since = this.stepper.turnPorts.scope.now();
    if (typeof bytes === 'number') actor.updates = [...actor.updates, { call, command, bytes, since }];
    else this.answer(call.updateId, { problem: bytes });
    this.stepper.actors.touch(actor);
  }
}
