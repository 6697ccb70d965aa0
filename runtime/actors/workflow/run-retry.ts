import type { HistoryEvent, ParentLink } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Aftermath } from '../../../sdk/protocol/worker.js';
import type { CommandOf, Redone } from '../commands.js';
import { failChildAsCanceled, requestChild } from './children.js';
import type { RunTurn } from './events.js';
import { append } from './history.js';
import { sendMessage } from './messages.js';
import { notFound, notLatest, retryRefused } from './problems.js';
import { failCanceledActivities, rebase } from './rebase.js';
import { redeliver } from './redelivery.js';
import { type Run, refOf } from './run.js';
import { newRunId } from './run-id.js';
import { aftermathIn, planRetry, type RetryPlan } from './run-retry-plan.js';

// A retry that someone asks for, which goes on from the step that failed. One by a policy begins again: see succession.ts.

/** What rules a retry out, before any history is read. */
export function whyNotRetryable(run: Run, { runId = run.runId, replayed }: CommandOf<'retry'>): Problem | undefined {
  if (runId !== run.runId) {
    const { message, details } = notLatest(run.workflowId, runId, run.runId);
    return { code: 'RETRY_REFUSED', message, details: { ...details, reason: 'notLatest' } };
  }
  if (run.status !== 'FAILED' && run.status !== 'TIMED_OUT') {
    return retryRefused(run, 'notFailed', `it is ${run.status}, and only a run that failed or timed out can be.`);
  }
  if (run.compensated || replayed?.compensated) {
    return retryRefused(run, 'compensated', 'its compensations have undone its finished steps. Start it again.');
  }
  return undefined;
}

/** `events` is the latest run's history, unless `whyNotRetryable` has a reason or the run has expired. */
export function onRetry(turn: RunTurn, command: CommandOf<'retry'>, events?: HistoryEvent[]): void {
  const { requestId, replayed } = command;
  const source = turn.state;
  const objection = source && whyNotRetryable(source, command);
  if (objection || !source || !events) {
    turn.answer(requestId, { problem: objection ?? notFound(command, command.runId) });
    return;
  }
  const problem = retryFromFailure(turn, source, events, { origin: requestId, parent: source.parent, replayed });
  if (problem) turn.answer(requestId, { problem });
  else turn.settle(requestId, { value: { ...refOf(turn.state as Run), previousRunId: source.runId } satisfies Redone });
}

interface RetryOrder {
  /** The request id, or the step of the parent that asks. */
  origin: string | ParentLink;
  parent: ParentLink | undefined;
  replayed?: Aftermath;
}

/** Begins the run after `source`, which is the latest and has closed without compensations, or says why it cannot. */
export function retryFromFailure(
  turn: RunTurn,
  source: Run,
  events: HistoryEvent[],
  { origin, parent, replayed }: RetryOrder,
): Problem | undefined {
  const aftermath = replayed ?? aftermathIn(source, events);
  if (!aftermath) return retryRefused(source, 'needsReplay', 'its history does not show whether compensations ran.');
  const plan = planRetry(source, events, aftermath.failureIndex, turn.now);
  if ('code' in plan) return plan;
  const runId = newRunId({ namespace: source.namespace, id: source.workflowId }, origin, source.runId);
  const run = rebase(turn, source, plan, { runId, parent: parent && { ...parent }, isRetry: true });
  for (const [fingerprint, step] of plan.laterSteps) turn.record({ type: 'laterStepKept', fingerprint, step });
  redeliver(turn, run, plan.repeated, {});
  failCanceledActivities(turn, run);
  resumePeerSteps(turn, run, plan);
  return undefined;
}

function resumePeerSteps(turn: RunTurn, run: Run, { kept, refused }: RetryPlan): void {
  for (const event of kept) {
    const step = 'seq' in event ? run.steps[event.seq] : undefined;
    if (step?.kind === 'child' && event.type === 'childRequested') {
      if (step.canceled) failChildAsCanceled(turn, run, step);
      else requestChild(turn, run, event, refused.has(event.seq) ? undefined : event.seq);
    } else if (step && (event.type === 'signalSent' || event.type === 'cancelSent')) {
      // One without a receipt has left all the same, and must not arrive twice.
      if (refused.has(event.seq)) sendMessage(turn, run, event);
      else append(turn, run, { type: 'messageDelivered', seq: event.seq });
    }
  }
}
