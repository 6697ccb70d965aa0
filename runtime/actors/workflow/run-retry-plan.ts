import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import { stepId } from '../../../sdk/protocol/step-id.js';
import type { Aftermath } from '../../../sdk/protocol/worker.js';
import { findLaterSteps } from './later-steps.js';
import { withMessages } from './redelivery.js';
import { firstUndecided, type ResetPlan } from './reset-plan.js';
import type { LaterStep, Run } from './run.js';
import { isFailure, isFinished, isRequest, type StepRecord, stepRecordsOf, wasRefused } from './step-records.js';

export interface RetryPlan extends ResetPlan {
  /** The kept children and messages that their receivers refused. */
  refused: Set<number>;
  laterSteps: [fingerprint: string, step: LaterStep][];
}

/** How a closed run ended, unless it takes a replay to tell. */
export function aftermathIn(source: Run, events: HistoryEvent[]): Aftermath | undefined {
  const ending = events.at(-1);
  const failed = ending?.type === 'workflowFailed' ? ending : undefined;
  if (source.compensated === false) return { failureIndex: failed?.failureIndex };
  const lastDecision = events.findLast((event) => 'cause' in event && event.type !== 'stepCanceled');
  if (!lastDecision) return {};
  // The run failed with the error of its only failed step, and what compensations do would have come after that.
  const [failure, another] = events.filter(isFailure);
  const isPlain = failed?.failure.code === 'ACTIVITY_FAILED' && failure && !another;
  return isPlain && lastDecision.index < failure.index ? { failureIndex: failure.index } : undefined;
}

/**
 * Cuts the history where the step failed. The steps that were under way there keep the results that came later, and the
 * rest of them run again. A child that was canceled with its parent is cut at the cancel instead.
 */
export function planRetry(
  source: Run,
  events: HistoryEvent[],
  failureIndex: number | undefined,
  now: number,
): RetryPlan | Problem {
  const cutAt = cutOf(source, events, failureIndex);
  const cut = cutAt.index;
  const records = stepRecordsOf(events);
  const laterSteps = findLaterSteps(source, [...records.values()], cut);
  if ('code' in laterSteps) return laterSteps;

  const kept = events.slice(0, cut).map((event) => {
    const record = isRequest(event) && records.get(event.seq);
    return record ? carryOver(source, record, cutAt, now) : event;
  });
  const begun = [...records.values()].filter(({ request }) => request.index < cut);
  const results = begun
    .filter((record) => isFinished(record) && record.request.type !== 'timerStarted')
    .flatMap(({ outcomes }) => outcomes.filter(({ index }) => index >= cut));
  // Fixed code may take a step where the old code threw, which in the replayed part would be a mismatch.
  const lastStepCause = kept.findLast(isRequest)?.cause ?? 0;
  return {
    kept,
    repeated: withMessages(source, events, cut, results),
    processed: Math.min(source.processed, firstUndecided(kept, events.slice(cut)), lastStepCause),
    adopted: new Map(),
    refused: new Set(begun.filter(wasRefused).map(({ request }) => request.seq)),
    laterSteps,
  };
}

/** The first event that is not kept. */
function cutOf(source: Run, events: HistoryEvent[], failureIndex: number | undefined): HistoryEvent {
  const ending = events.at(-1) as HistoryEvent;
  if (source.status === 'CANCELED') return events.find(({ type }) => type === 'cancelRequested') ?? ending;
  const named = failureIndex === undefined ? undefined : events[failureIndex];
  return named && (isFailure(named) || named.type === 'timerFired') ? named : ending;
}

/** An unfinished activity keeps its key, and a timer the time that it had left. A timeout that ended the run starts over. */
function carryOver(source: Run, record: StepRecord, cutAt: HistoryEvent, now: number): HistoryEvent {
  const { request, outcomes } = record;
  if (request.type === 'activityScheduled' && !isFinished(record)) {
    return { ...request, idempotencyKey: request.idempotencyKey ?? stepId(source.runId, request.seq) };
  }
  if (request.type !== 'timerStarted') return request;
  const firedIndex = outcomes[0]?.index ?? Infinity;
  if (firedIndex === cutAt.index)
    return { ...request, fireAt: now + (request.duration ?? request.fireAt - request.at) };
  if (firedIndex < cutAt.index || request.duration === undefined) return request;
  return { ...request, fireAt: now + Math.min(request.duration, Math.max(0, request.fireAt - cutAt.at)) };
}
