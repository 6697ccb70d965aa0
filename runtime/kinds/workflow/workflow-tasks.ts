import type { Failure } from '../../../sdk/protocol/json.js';
import type { Progress, TaskOutcome } from '../../../sdk/protocol/worker.js';
import type { Reply } from '../../actors/commands.js';
import { isPastRetention, type Run, throttledProblem } from '../../actors/workflow/index.js';
import { invariant } from '../../common/invariant.js';
import { SMALL_BYTES } from '../../common/memory-budget.js';
import type { Receiver } from '../../contracts/inbox.js';
import type { ActorCache } from '../../shard/actor-cache.js';
import type { Batches } from '../../shard/batches.js';
import type { Outbox } from '../../shard/outbox.js';
import { toStoredLane } from '../../shard/outbox-lane.js';
import type { ShardScope } from '../../shard/scope.js';
import type { FormatError } from '../../store/format-error.js';
import type { CachedWorkflow, OpenTask, PendingQuery } from './cached-workflow.js';
import { fullLaneOf } from './full-lane.js';
import { STRETCH_BYTES, storedReadBytes } from './history-reader.js';
import type { WorkflowStepper } from './stepper.js';
import { splitCalls, workflowTaskBytes } from './task-bytes.js';
import type { TaskRoom } from './task-room.js';
import type { TaskSender } from './task-sender.js';
import type { WorkerSession, WorkerSessions } from './worker-session.js';

/** Gives workflow functions their tasks and takes their answers. */
export class WorkflowTasks {
  constructor(
    private readonly scope: ShardScope,
    private readonly actors: Pick<ActorCache, 'touch'>,
    private readonly batches: Batches,
    private readonly outbox: Outbox,
    private readonly sessions: WorkerSessions,
    private readonly stepper: WorkflowStepper,
    private readonly room: TaskRoom,
    private readonly sender: TaskSender,
  ) {}

  /** Sends the task that the actor needs, if any, and if there is room. It leaves at once: it promises nothing. */
  open(actor: CachedWorkflow, session: WorkerSession): void {
    const needed = actor.neededTask();
    if (!needed || !session.worker || !this.room.admits(actor, 'workflows')) return;
    const { run, readOnly } = needed;
    const capability = actor.capabilityFor(run);
    if (capability && !session.worker.capabilities.includes(capability)) return;
    const { stickyTask } = actor;
    const base = !readOnly && stickyTask?.worker === session.id ? stickyTask.taskId : undefined;
    const from = base === undefined ? 0 : run.processed;
    const onTheWay = deliveryBytes(actor, run, from);
    const hold = onTheWay > SMALL_BYTES ? this.room.holdDelivery(session.worker, onTheWay) : undefined;
    if (onTheWay > SMALL_BYTES && !hold) return;

    const taskId = this.sessions.nextTaskId();
    const bytes = workflowTaskBytes(actor, session.id);
    const [queries, laterQueries] = splitCalls(actor.takeQueries(run));
    const [updates, laterUpdates] = splitCalls(readOnly ? [] : actor.takeUpdates());
    if (laterQueries.length > 0) actor.queries = [...laterQueries, ...actor.queries];
    if (laterUpdates.length > 0) actor.updates = laterUpdates;
    const { historyLength: through, historyBytes } = run;
    // Code that was fixed since may go on where the old code threw, which is no reason to refuse its retry.
    const isForRetry = queries.some(({ call }) => !call);
    const processed = isForRetry ? Math.min(run.processed, run.lastStepCause ?? 0) : run.processed;
    const task: OpenTask = { taskId, run, base, processed, through, historyBytes, readOnly, queries, updates };
    actor.task = task;
    session.hold(taskId, { kind: 'workflowTask', actor, slot: 'workflows', bytes, givenAt: this.scope.now() });
    this.room.keep(actor);
    const onUnsent = (damage?: FormatError) => {
      // Also if the task has timed out, since no answer will come to free its slot.
      session.drop(taskId);
      if (damage)
        this.close(actor, session, { outcome: 'blocked', failure: { name: damage.name, message: damage.message } });
    };
    this.sender.send({ actor, task, session, hold, onUnsent }, from);
  }

  close(actor: CachedWorkflow, session: WorkerSession, answer: TaskOutcome): void {
    const { task } = actor;
    invariant(task, 'a held workflow task is open', { actor: actor.key });
    if (answer.outcome === 'cacheMiss') {
      this.reopen(actor);
      // It keeps the slot. At the end of a long queue the actor would leave memory, forget the miss, and miss again.
      const { worker } = session;
      const hasRoom = session.acceptsTasks && worker?.hasSlot('workflows') && !worker.isDraining;
      if (hasRoom && worker?.hasRoom('workflows', workflowTaskBytes(actor)) && !actor.fault) this.open(actor, session);
      return;
    }
    const { run, taskId, through } = task;
    // A pause that came after the task left does not undo its answer.
    const counts = !task.readOnly && run === actor.state && run.status === 'RUNNING';
    const fullLane = counts && answer.outcome === 'progress' ? fullLaneOf(this.outbox, run, answer) : undefined;
    if (fullLane !== undefined) {
      this.throttle(actor, run, fullLane);
      return;
    }
    if (counts && answer.outcome === 'progress' && this.dropsForMemory(actor, task, session, answer)) return;
    actor.task = undefined;
    this.actors.touch(actor);
    if (answer.outcome === 'blocked') {
      if (counts) this.block(actor, session, answer.failure);
      for (const query of task.queries) this.answer(query, this.blockedReply(query, answer.failure));
    } else {
      if (counts) {
        actor.stickyTask = { worker: session.id, taskId, historyBytes: task.historyBytes };
        const recent = actor.tail?.slice(through).map(({ event }) => event) ?? [];
        const unseen = task.unseen ? [...task.unseen.events, ...recent] : recent;
        const hasAftermath = session.worker?.capabilities.includes('retry');
        this.stepper.step(actor, {
          kind: 'progress',
          worker: session.id,
          taskId,
          through,
          progress: answer,
          unseen,
          hasAftermath,
        });
        this.room.keep(actor);
      }
      for (const query of task.queries) this.answer(query, queryReply(query, answer));
    }
    this.offerUndecidedUpdates(actor, task, counts && answer.outcome === 'progress' ? answer : undefined);
  }

  /** A function can show between tasks that it awaited something that is not durable. */
  blockBetweenTasks(actor: CachedWorkflow, session: WorkerSession, taskId: string, failure: Failure): void {
    const { stickyTask } = actor;
    if (actor.task || actor.isFinished || actor.fault) return;
    if (stickyTask?.worker === session.id && stickyTask.taskId === taskId) this.block(actor, session, failure, true);
  }

  /** Puts an unanswered task's calls back. The next task starts from the history. */
  reopen(actor: CachedWorkflow): void {
    const { task } = actor;
    if (!task) return;
    actor.task = undefined;
    if (!task.readOnly) actor.stickyTask = undefined;
    actor.queries = [...task.queries, ...actor.queries];
    actor.updates = [...task.updates, ...actor.updates];
    this.actors.touch(actor);
  }

  /** Tells whether the answer was dropped, because memory cannot take it. */
  private dropsForMemory(actor: CachedWorkflow, task: OpenTask, session: WorkerSession, progress: Progress): boolean {
    const growth = this.room.judgeGrowth(actor, progress.decisions);
    const ending = progress.conclusion?.type;
    // The next task gives the function those signals, and it hands them on itself.
    const lacksSignals =
      task.unseen?.lacksInputs && (ending === 'continueAsNew' || (ending === 'fail' && task.run.rerun));
    actor.awaitsRoomToGrow = growth === 'wait';
    if (typeof growth === 'object') this.close(actor, session, { outcome: 'blocked', failure: growth });
    else if (growth === 'wait' || lacksSignals) this.reopen(actor);
    else return false;
    return true;
  }

  private block(actor: CachedWorkflow, session: WorkerSession, failure: Failure, late?: true): void {
    actor.stickyTask = undefined;
    this.stepper.step(actor, { kind: 'blocked', worker: session.id, failure, late });
  }

  /** Drops the answer, and so the calls that it served. The function gives it again once the lane has room. */
  private throttle(actor: CachedWorkflow, run: Run, receiver: Receiver): void {
    this.reopen(actor);
    this.stepper.step(actor, { kind: 'throttled', lane: toStoredLane(receiver) });
    for (const query of actor.takeQueries(run)) this.answer(query, { problem: throttledProblem(run) });
  }

  /** `progress` is absent if the task's answer did not count. */
  private offerUndecidedUpdates(actor: CachedWorkflow, task: OpenTask, progress: Progress | undefined): void {
    if (task.updates.length === 0) return;
    const accepted = progress?.decisions.filter((decision) => decision.type === 'updateAccepted') ?? [];
    const decided = new Set([...accepted, ...(progress?.rejectedUpdates ?? [])].map(({ updateId }) => updateId));
    for (const { call, command } of task.updates) {
      if (decided.has(call.updateId)) continue;
      this.stepper.step(actor, { kind: 'command', command });
      const offeredAgain = actor.updates.at(-1);
      if (progress && offeredAgain?.command === command) offeredAgain.passedOverBy = task.run;
    }
  }

  private blockedReply({ run, notFound }: PendingQuery, failure: Failure): Reply {
    // A replay also counts as blocked when retention has deleted its events.
    if (isPastRetention(run, this.scope.time.wall())) return { problem: notFound };
    const message = `The workflow's code cannot run: ${failure.message}`;
    return { problem: { code: 'WORKFLOW_BLOCKED', message, failure } };
  }

  private answer({ ticket }: PendingQuery, reply: Reply): void {
    this.batches.promptlyAfterCommit({ kind: 'answer', ticket, reply });
  }
}

/** The room that a task with the events from `from` on needs until it has reached its worker. */
function deliveryBytes(actor: CachedWorkflow, run: Run, from: number): number {
  if (run.historyBytes <= SMALL_BYTES) return 0;
  const tail = actor.tailOf(run);
  if (!tail || from < tail.start) return storedReadBytes(run.historyBytes, STRETCH_BYTES);
  return tail.slice(from, undefined, STRETCH_BYTES).reduce((bytes, { text }) => bytes + text.length, 0);
}

function queryReply({ call }: PendingQuery, progress: Progress): Reply {
  if (!call) return { value: { failureIndex: progress.failureIndex, compensated: progress.compensated } };
  const answer = progress.queries?.find(({ queryId }) => queryId === call.queryId);
  if (answer && !answer.failure) return { value: { result: answer.result } };
  const reason = answer?.failure?.message ?? 'the worker gave no answer.';
  const message = `Query ${JSON.stringify(call.name)} failed: ${reason}`;
  return { problem: { code: 'QUERY_FAILED', message, failure: answer?.failure } };
}
