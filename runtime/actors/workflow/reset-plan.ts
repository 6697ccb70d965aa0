import { type HistoryEvent, isEnding, isInput } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import { linkTo } from './pending.js';
import { nameOf } from './problems.js';
import { withMessages } from './redelivery.js';
import type { Run } from './run.js';

export interface ResetPlan {
  /** The events before the cut, the start included. */
  kept: HistoryEvent[];
  /** What came from outside since, and comes again: messages to it, and the outcomes of kept children and messages. */
  repeated: HistoryEvent[];
  processed: number;
  /** Kept children and messages that are still under way, each with the run that asked for it. */
  adopted: Map<number, string>;
}

/**
 * Activities and timers can be done over, but a child or a message has reached another workflow. So one that is pending
 * at the cut keeps its recorded outcome, or else passes to the new run. If neither is possible the cut must move.
 */
export function planReset(source: Run, events: HistoryEvent[], cut: number): ResetPlan | Problem {
  const last = events.at(-1);
  const latest = last && isEnding(last) ? last.index : events.length;
  if (!Number.isInteger(cut) || cut < 1 || cut > latest) {
    return invalid(source, `${nameOf(source)} can be reset to an event from 1 to ${latest}, but not to ${cut}.`);
  }
  const lost = firstLostStep(source, events, cut);
  if (lost !== undefined) {
    let usable = lost;
    for (let at: number | undefined = lost; at !== undefined; at = firstLostStep(source, events, at)) usable = at;
    const why = `the run never learned how the child or message of event ${lost} ended`;
    return invalid(
      source,
      `${nameOf(source)} cannot be reset to event ${cut}: ${why}. Reset it to event ${usable}.`,
      usable,
    );
  }
  const kept = events.slice(0, cut);
  const dropped = events.slice(cut);
  const pending = pendingPeerSteps(kept);
  const adopted = new Map<number, string>();
  for (const seq of pending.keys()) {
    const step = source.steps[seq];
    if (step) adopted.set(seq, linkTo(source, step).runId);
  }
  const outcomes = dropped.filter((event) => isInput(event) && 'seq' in event && pending.has(event.seq));
  return {
    kept,
    repeated: withMessages(source, events, cut, outcomes),
    processed: Math.min(cut, source.processed, firstUndecided(kept, dropped)),
    adopted,
  };
}

/** The first input whose consequences are not all kept. The function's conclusion is one, though it is no decision. */
export function firstUndecided(kept: HistoryEvent[], dropped: HistoryEvent[]): number {
  const decisions = dropped.filter((event) => 'cause' in event);
  // Causes are out of order where fixed code added a step after a late block.
  if (decisions.length > 0) return decisions.reduce((first, { cause }) => Math.min(first, cause), kept.length);
  return dropped.some(isInput) ? kept.length : (kept.findLast(isInput)?.index ?? 0);
}

/** Children and messages that the function waits for after these events, each with the index of its request. */
function pendingPeerSteps(events: HistoryEvent[]): Map<number, number> {
  const pending = new Map<number, number>();
  for (const event of events) {
    if (event.type === 'childRequested' || event.type === 'signalSent' || event.type === 'cancelSent') {
      pending.set(event.seq, event.index);
    } else if (endsStep(event) || (event.type === 'stepCanceled' && event.abandon)) pending.delete(event.seq);
  }
  return pending;
}

function firstLostStep(source: Run, events: HistoryEvent[], cut: number): number | undefined {
  const pending = pendingPeerSteps(events.slice(0, cut));
  for (const event of events.slice(cut)) if (endsStep(event)) pending.delete(event.seq);
  for (const [seq, index] of pending) {
    const step = source.steps[seq];
    if (!step || (step.kind === 'child' && step.abandoned)) return index;
  }
  return undefined;
}

function endsStep(event: HistoryEvent): event is HistoryEvent & { seq: number; type: PeerOutcome } {
  return (PEER_OUTCOMES as readonly string[]).includes(event.type);
}

const PEER_OUTCOMES = ['childCompleted', 'childFailed', 'messageDelivered', 'messageFailed'] as const;
type PeerOutcome = (typeof PEER_OUTCOMES)[number];

function invalid({ workflowId, runId }: Run, message: string, event?: number): Problem {
  const details = { workflowId, runId, path: 'event', ...(event === undefined ? {} : { event }) };
  return { code: 'INVALID_REQUEST', message, details };
}
