import { type HistoryEvent, isInput } from '../../../sdk/protocol/history.js';
import type { Failure } from '../../../sdk/protocol/json.js';
import type { Progress, TaskOutcome } from '../../../sdk/protocol/worker.js';
import type { Reply } from '../../actors/commands.js';
import type { WorkflowInput } from '../../actors/workflow/contract.js';
import { type Run, throttledProblem, workflowActor } from '../../actors/workflow/index.js';
import { FormatError } from '../../store/format-error.js';
import type { ShardCore } from '../core.js';
import { fullLaneOf } from './full-lane.js';
import { readHistory } from './history-reader.js';
import type { Seat } from './seat.js';
import type { OpenTask, PendingQuery, WorkflowResident } from './workflow-resident.js';

/** Whether the run's function is live: it may be given events and make decisions. */
function isLive(actor: WorkflowResident, run: Run): boolean {
  return run === actor.state && workflowActor.isActive(run);
}

/** Gives workflow functions their tasks and takes their answers. */
export class WorkflowTasks {
  constructor(
    private readonly core: ShardCore,
    private readonly step: (actor: WorkflowResident, input: WorkflowInput<Run>) => void,
  ) {}

  /** With `readOnly`, only the run's queries are answered. */
  open(actor: WorkflowResident, seat: Seat, taskId: string, run: Run, readOnly: boolean): void {
    const { context } = this.core;
    const queries = actor.queries.length > 0 ? actor.queries.filter((query) => query.run === run) : actor.queries;
    const updates = readOnly ? [] : actor.updates;
    const task: OpenTask = { taskId, run, through: run.historyLength, readOnly, queries, updates };
    if (queries.length > 0) actor.queries = actor.queries.filter((query) => query.run !== run);
    if (updates.length > 0) actor.updates = [];
    actor.task = task;
    seat.hold(taskId, { actor, seq: undefined, slot: 'workflows', since: context.now() });

    const { processed } = run;
    const base = !readOnly && actor.cached?.worker === seat.id ? actor.cached.taskId : undefined;
    const send = (pages: HistoryEvent[][]) => {
      if (actor.task !== task) return;
      const wanted = base === undefined ? pages : pages.map((events) => events.filter(isInput));
      const events = wanted.pop() ?? [];
      for (const earlier of wanted) seat.send({ type: 'historyPage', shard: context.shard, taskId, events: earlier });
      const { shard, epoch, round } = seat.fence;
      seat.send({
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
        processed,
        crowdedAt: run.crowdedAt,
        now: context.now(),
        updates: updates.length > 0 ? updates.map((update) => update.call) : undefined,
        queries: queries.length > 0 ? queries.map((query) => query.call) : undefined,
        readOnly: readOnly || undefined,
      });
    };
    const pages = readHistory(context.services.store, {
      run: { key: actor.key, runId: run.runId },
      tail: actor.tailOf(run),
      from: base === undefined ? 0 : processed,
      to: task.through,
    });
    if (Array.isArray(pages)) {
      send(pages);
      return;
    }
    // A damaged history blocks its own run and no other.
    const damaged = (error: unknown) => (error instanceof FormatError ? error : Promise.reject(error));
    context.await(pages.catch(damaged), (read) => {
      if (Array.isArray(read)) return send(read);
      if (actor.task !== task) return;
      seat.drop(taskId);
      this.close(actor, seat, { outcome: 'blocked', failure: { name: read.name, message: read.message } });
    });
  }

  close(actor: WorkflowResident, seat: Seat, answer: TaskOutcome): void {
    const { task } = actor;
    if (!task || answer.outcome === 'cacheMiss') {
      this.reopen(actor);
      return;
    }
    const { run, taskId, through } = task;
    // A pause that came after the task left does not undo its answer.
    const counts = !task.readOnly && run === actor.state && run.status === 'RUNNING';
    const lane = counts && answer.outcome === 'progress' ? fullLaneOf(this.core.outbox, run, answer) : undefined;
    if (lane !== undefined) {
      this.throttle(actor, run, lane);
      return;
    }
    actor.task = undefined;
    this.core.residents.touch(actor);
    if (answer.outcome === 'blocked') {
      if (counts) {
        actor.cached = undefined;
        this.step(actor, { kind: 'blocked', worker: seat.id, failure: answer.failure });
      }
      for (const query of task.queries) this.reply(query, blockedReply(answer.failure));
    } else {
      if (counts) {
        actor.cached = { worker: seat.id, taskId };
        const unseen = actor.tail?.slice(through).map(({ event }) => event) ?? [];
        this.step(actor, { kind: 'progress', worker: seat.id, taskId, through, progress: answer, unseen });
      }
      for (const query of task.queries) this.reply(query, queryReply(query, answer));
    }
    const decided = counts && answer.outcome === 'progress' ? decidedUpdates(task, answer) : undefined;
    for (const { call, command } of task.updates) {
      if (decided?.has(call.updateId)) continue;
      this.step(actor, { kind: 'command', command });
      const offeredAgain = actor.updates.at(-1);
      if (decided && offeredAgain?.command === command) offeredAgain.passedOverBy = run;
    }
  }

  /** A function can show between tasks that it awaited something that is not durable. */
  blockLater(actor: WorkflowResident, seat: Seat, taskId: string, failure: Failure): void {
    const { cached } = actor;
    if (actor.task || actor.finished || actor.fault || cached?.worker !== seat.id || cached.taskId !== taskId) return;
    actor.cached = undefined;
    this.step(actor, { kind: 'blocked', worker: seat.id, failure, late: true });
  }

  /** Puts an unanswered task's calls back. The next task starts from the history. */
  reopen(actor: WorkflowResident): void {
    const { task } = actor;
    if (!task) return;
    actor.task = undefined;
    if (!task.readOnly) actor.cached = undefined;
    actor.queries = [...task.queries, ...actor.queries];
    actor.updates = [...task.updates, ...actor.updates];
    this.core.residents.touch(actor);
  }

  /** The run whose function the actor needs now, if any. Queries that only a replay can answer come first. */
  wanted(actor: WorkflowResident): { run: Run; readOnly: boolean } | undefined {
    if (actor.task) return undefined;
    const aside = actor.queries.find(({ run }) => !isLive(actor, run) || run.blocked);
    if (aside) return { run: aside.run, readOnly: true };
    const run = actor.state;
    if (!run || !isLive(actor, run)) return undefined;
    const called = actor.queries.length > 0 || actor.updates.some((update) => update.passedOverBy !== run);
    const needed = called || workflowActor.needsTask(run);
    return needed ? { run, readOnly: false } : undefined;
  }

  /** Drops the answer, and so the calls that it served. The function gives it again once the lane has room. */
  private throttle(actor: WorkflowResident, run: Run, lane: number): void {
    this.reopen(actor);
    this.step(actor, { kind: 'throttled', lane });
    for (const query of actor.queries) if (query.run === run) this.reply(query, { problem: throttledProblem(run) });
    actor.queries = actor.queries.filter((query) => query.run !== run);
  }

  private reply(query: PendingQuery, reply: Reply): void {
    this.core.journal.promptlyAfterCommit(() => query.settle(reply));
  }
}

function decidedUpdates(task: OpenTask, { decisions, rejectedUpdates = [] }: Progress): Set<string> | undefined {
  if (task.updates.length === 0) return undefined;
  const accepted = decisions.filter((decision) => decision.type === 'updateAccepted');
  return new Set([...accepted, ...rejectedUpdates].map(({ updateId }) => updateId));
}

function blockedReply(failure: Failure): Reply {
  return {
    problem: { code: 'WORKFLOW_BLOCKED', message: `The workflow's code cannot run: ${failure.message}`, failure },
  };
}

function queryReply({ call }: PendingQuery, progress: Progress): Reply {
  const answer = progress.queries?.find(({ queryId }) => queryId === call.queryId);
  if (answer && !answer.failure) return { value: { result: answer.result } };
  const reason = answer?.failure?.message ?? 'the worker gave no answer.';
  const message = `Query ${JSON.stringify(call.name)} failed: ${reason}`;
  return { problem: { code: 'QUERY_FAILED', message, failure: answer?.failure } };
}
