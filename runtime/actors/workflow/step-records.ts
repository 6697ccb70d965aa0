import { type HistoryEvent, isInput, type Recorded, type Step } from '../../../sdk/protocol/history.js';
import type { StepOutcome } from './run.js';

export type StepRequest = Recorded<Step & { cause: number }>;

/** One step, as a history tells it. */
export interface StepRecord {
  request: StepRequest;
  /** A child has its start before its end. */
  outcomes: Recorded<StepOutcome>[];
}

export function isRequest(event: HistoryEvent): event is StepRequest {
  return 'cause' in event && 'seq' in event && event.type !== 'stepCanceled';
}

export function isFailure({ type }: HistoryEvent): boolean {
  return type === 'activityFailed' || type === 'childFailed' || type === 'messageFailed';
}

/** By `seq`. */
export function stepRecordsOf(events: HistoryEvent[]): Map<number, StepRecord> {
  const records = new Map<number, StepRecord>();
  for (const event of events) {
    if (isRequest(event)) records.set(event.seq, { request: event, outcomes: [] });
    else if (isInput(event) && 'seq' in event) records.get(event.seq)?.outcomes.push(event);
  }
  return records;
}

/** It ended, and not with a failure. */
export function isFinished({ outcomes }: StepRecord): boolean {
  const last = outcomes.at(-1);
  return last !== undefined && last.type !== 'childStarted' && !isFailure(last);
}

/** The other workflow would not start as the child, or did not take the message. */
export function wasRefused({ outcomes }: StepRecord): boolean {
  const last = outcomes.at(-1);
  if (last?.type !== 'childFailed') return last?.type === 'messageFailed';
  return last.status === undefined && last.failure.code === 'WORKFLOW_ALREADY_STARTED';
}
