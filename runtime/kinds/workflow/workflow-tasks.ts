import { type HistoryEvent, isInput } from '../../../sdk/protocol/history.js';
import type { Failure } from '../../../sdk/protocol/json.js';
import type { Progress, TaskOutcome, WorkflowTask } from '../../../sdk/protocol/worker.js';
import type { Reply } from '../../actors/commands.js';
import { isPastRetention, type Run, throttledProblem } from '../../actors/workflow/index.js';
import { invariant } from '../../common/invariant.js';
import type { Receiver } from '../../contracts/inbox.js';
import type { ActorCache } from '../../shard/actor-cache.js';
import type { Batches } from '../../shard/batches.js';
import type { Perform } from '../../shard/effects.js';
import type { Outbox } from '../../shard/outbox.js';
import { toStoredLane } from '../../shard/outbox-lane.js';
import type { ShardScope } from '../../shard/scope.js';
import { FormatError } from '../../store/format-error.js';
import type { Store } from '../../store/store.js';
import type { CachedWorkflow, OpenTask, PendingQuery } from './cached-workflow.js';
import { fullLaneOf } from './full-lane.js';
import { readHistory } from './history-reader.js';
import type { WorkflowStepper } from './stepper.js';
import { splitCalls, workflowTaskBytes } from './task-bytes.js';
import type { WorkerSession, WorkerSessions } from './worker-session.js';

/** Gives workflow functions their tasks and takes their answers. */
export class WorkflowTasks {
  constructor(
    private readonly scope: ShardScope,
    private readonly store: Pick<Store, 'readHistory'>,
    private readonly actors: Pick<ActorCache, 'touch'>,
    private readonly batches: Batches,
    private readonly outbox: Outbox,
    private readonly sessions: WorkerSessions,
    private readonly stepper: WorkflowStepper,
    private readonly perform: Perform,
  ) {}

  /** Sends the task that the actor needs, if any. It leaves at once: it promises nothing. */
  open(actor: CachedWorkflow, session: WorkerSession): void {
    const needed = actor.neededTask();
    if (!needed) return;
    const { run, readOnly } = needed;
    const taskId = this.sessions.nextTaskId();
    const bytes = workflowTaskBytes(actor, session.id);
    const [queries, laterQueries] = splitCalls(actor.takeQueries(run));
    const [updates, laterUpdates] = splitCalls(readOnly ? [] : actor.takeUpdates());
    if (laterQueries.length > 0) actor.queries = [...laterQueries, ...actor.queries];
    if (laterUpdates.length > 0) actor.updates = laterUpdates;
    const { stickyTask } = actor;
    const base = !readOnly && stickyTask?.worker === session.id ? stickyTask.taskId : undefined;
    const { historyLength: through, processed, historyBytes } = run;
    const task: OpenTask = { taskId, run, base, processed, through, historyBytes, readOnly, queries, updates };
    actor.task = task;
    session.hold(taskId, { kind: 'workflowTask', actor, slot: 'workflows', bytes, givenAt: this.scope.now() });

    const pages = readHistory(this.store, {
      run: { key: actor.key, runId: run.runId },
      tail: actor.tailOf(run),
      from: base === undefined ? 0 : processed,
      to: through,
    });
    if (Array.isArray(pages)) this.send(task, session, pages);
    else this.sendOnceRead(actor, task, session, pages);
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
    actor.task = undefined;
    this.actors.touch(actor);
    if (answer.outcome === 'blocked') {
      if (counts) this.block(actor, session, answer.failure);
      for (const query of task.queries) this.answer(query, this.blockedReply(query, answer.failure));
    } else {
      if (counts) {
        actor.stickyTask = { worker: session.id, taskId, historyBytes: task.historyBytes };
        const unseen = actor.tail?.slice(through).map(({ event }) => event) ?? [];
        this.stepper.step(actor, { kind: 'progress', worker: session.id, taskId, through, progress: answer, unseen });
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

  private sendOnceRead(
    actor: CachedWorkflow,
    task: OpenTask,
    session: WorkerSession,
    pages: Promise<HistoryEvent[][]>,
  ) {
    // A damaged history blocks its own run and no other.
    const damaged = (error: unknown) => (error instanceof FormatError ? error : Promise.reject(error));
    this.scope.await(pages.catch(damaged), (read) => {
      if (actor.task !== task) return;
      if (Array.isArray(read)) return this.send(task, session, read);
      session.drop(task.taskId);
      this.close(actor, session, { outcome: 'blocked', failure: { name: read.name, message: read.message } });
    });
  }

  private send(task: OpenTask, { worker, fence }: WorkerSession, pages: HistoryEvent[][]): void {
    if (!worker) return;
    const { taskId, run, base, queries, updates } = task;
    const { shard, epoch, round } = fence;
    const wanted = base === undefined ? pages : pages.map((events) => events.filter(isInput));
    const events = wanted.pop() ?? [];
    for (const earlier of wanted) {
      this.perform({ kind: 'toWorker', worker, message: { type: 'historyPage', shard, taskId, events: earlier } });
    }
    const message: WorkflowTask = {
      type: 'workflowTask',
      shard,
      epoch,
      round,
      taskId,
      workflowId: run.workflowId,
      runId: run.runId,
      base,
      events,
      through: task.through,
      processed: task.processed,
      crowdedAt: run.crowdedAt,
      now: this.scope.time.wall(),
      updates: updates.length > 0 ? updates.map((update) => update.call) : undefined,
      queries: queries.length > 0 ? queries.map((query) => query.call) : undefined,
      readOnly: task.readOnly || undefined,
    };
    this.perform({ kind: 'toWorker', worker, message });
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

function queryReply({ call }: PendingQuery, progress: Progress): Reply {
  const answer = progress.queries?.find(({ queryId }) => queryId === call.queryId);
  if (answer && !answer.failure) return { value: { result: answer.result } };
  const reason = answer?.failure?.message ?? 'the worker gave no answer.';
  const message = `Query ${JSON.stringify(call.name)} failed: ${reason}`;
  return { problem: { code: 'QUERY_FAILED', message, failure: answer?.failure } };
}
