import type { Started } from '../../../sdk/protocol/api.js';
import type { ParentLink, WorkflowStarted } from '../../../sdk/protocol/history.js';
import { DEFAULT_TASK_QUEUE } from '../../../sdk/protocol/options.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Address, CommandOf, Reply, StartCommand } from '../commands.js';
import { checkAttributes } from '../limits.js';
import { terminateRun } from './cancellation.js';
import { later } from './deadlines.js';
import type { EventOf, Folds, RunTurn } from './events.js';
import { nameOf, problemWith } from './problems.js';
import { isOpen, type Run } from './run.js';
import { newRunId } from './run-id.js';
import { appendSignal, receiveSignal } from './signals.js';

/** A closing run has usually closed after this. */
const CLOSING_TIME_MS = 50;

export function newRun(event: EventOf<'workflowStarted'>): Run {
  const { at, startAt = at, executionDeadline, runTimeout, retry } = event;
  return {
    namespace: event.namespace,
    workflowId: event.workflowId,
    runId: event.runId,
    firstRunId: event.firstRunId,
    previousRunId: event.previousRunId,
    workflowType: event.workflowType,
    taskQueue: event.taskQueue,
    status: 'RUNNING',
    attempt: event.attempt,
    isRetry: event.isRetry,
    startedAt: at,
    parent: event.parent && { ...event.parent },
    schedule: event.schedule && { ...event.schedule },
    replyTo: event.replyTo && { ...event.replyTo },
    attributes: { ...event.attributes },
    delayedUntil: startAt > at ? startAt : undefined,
    executionTimeout: executionDeadline === undefined ? undefined : executionDeadline - startAt,
    executionDeadline,
    runTimeout,
    runDeadline: runTimeout === undefined ? undefined : later(startAt, runTimeout),
    rerun: retry && { retry, input: event.input, headers: event.headers },
    historyLength: 0,
    historyBytes: 0,
    processed: 0,
    lastInput: 0,
    unreadSignals: 0,
    restartedWith: event.restartedWith,
    updates: [],
    steps: {},
    stepCount: 0,
    queuedActivities: 0,
    readyLocalActivities: [],
    deadlines: [],
  };
}

export const startFolds = {
  begun(run) {
    run.delayedUntil = undefined;
  },
} satisfies Partial<Folds>;

/** Makes a new run the current one. */
export function openRun(turn: RunTurn, started: WorkflowStarted, at = turn.now): Run {
  turn.record(Object.assign({}, started, { index: 0, at }));
  return turn.state as Run;
}

export function onStart(turn: RunTurn, command: CommandOf<'start'>): void {
  const { requestId, signal, idConflict } = command;
  const current = turn.state;
  const replaces = idConflict === 'terminate';
  if (isOpen(current) && !replaces && (signal || idConflict === 'useExisting')) {
    if (signal && current.closing) {
      // Not stored, so the repeat finds the run closed and starts the next one.
      const message = `${nameOf(current)} is closing. Send the request again to signal a new run.`;
      turn.answer(requestId, {
        problem: { ...problemWith(current, 'UNAVAILABLE', message), retryAfter: CLOSING_TIME_MS },
      });
      return;
    }
    const problem = signal && receiveSignal(turn, current, signal);
    turn.settle(requestId, problem ? { problem } : startedReply(current, false));
    return;
  }
  const problem = checkStart(turn, command, replaces);
  const observers = command.replyTo === undefined ? undefined : { replyTo: { topic: command.replyTo, requestId } };
  turn.settle(
    requestId,
    problem ? { problem } : startedReply(launch(turn, command, command, requestId, observers), true),
  );
}

function startedReply(run: Run, started: boolean): Reply {
  return { value: { id: run.workflowId, runId: run.runId, started } satisfies Started };
}

/** Why no new run may start, if there is a reason. `replaces` lets it take the place of an open run. */
export function checkStart(turn: RunTurn, start: StartCommand, replaces: boolean): Problem | undefined {
  const taken = turn.state && whyTaken(turn.state, start, replaces);
  if (turn.state && taken) return problemWith(turn.state, 'WORKFLOW_ALREADY_STARTED', `${nameOf(turn.state)} ${taken}`);
  return start.attributes && checkAttributes(turn.limits, start.attributes);
}

function whyTaken(run: Run, { idReuse }: StartCommand, replaces: boolean): string | undefined {
  if (run.status === 'RUNNING' && !replaces) return `is already running, as run ${run.runId}.`;
  if (idReuse === 'reject') return `has been started before, as run ${run.runId}, and idReuse is "reject".`;
  if (idReuse === 'allowFailed' && run.status === 'COMPLETED') {
    return `has completed, as run ${run.runId}, and idReuse is "allowFailed".`;
  }
  return undefined;
}

/** Begins a new chain of runs. `origin` is the request id, or the parent's step. */
export function launch(
  turn: RunTurn,
  { namespace, id }: Address,
  start: StartCommand,
  origin: string | ParentLink,
  observers?: Pick<WorkflowStarted, 'schedule' | 'replyTo'>,
): Run {
  const current = turn.state;
  if (isOpen(current)) terminateRun(turn, current, 'a new run took its id');
  const runId = newRunId({ namespace, id }, origin, current?.runId);
  const startAt = start.delay ? later(turn.now, start.delay) : undefined;
  const { executionTimeout } = start;
  const run = openRun(turn, {
    type: 'workflowStarted',
    namespace,
    workflowId: id,
    runId,
    firstRunId: runId,
    workflowType: start.type,
    taskQueue: start.taskQueue ?? DEFAULT_TASK_QUEUE,
    input: start.input,
    attempt: 1,
    startAt,
    executionDeadline: executionTimeout === undefined ? undefined : later(startAt ?? turn.now, executionTimeout),
    runTimeout: start.runTimeout,
    retry: start.retry,
    attributes: start.attributes,
    parent: typeof origin === 'string' ? undefined : origin,
    headers: start.headers,
    ...observers,
  });
  if (start.signal) appendSignal(turn, run, start.signal);
  return run;
}
