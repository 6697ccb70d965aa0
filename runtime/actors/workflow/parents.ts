import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { ChildRequest, CommandOf } from '../commands.js';
import { cancelRun, terminateRun } from './cancellation.js';
import type { Folds, RunTurn } from './events.js';
import { refusalFailure } from './failures.js';
import { isSameLink } from './pending.js';
import { nameOf, problemWith } from './problems.js';
import { isOpen, type Run } from './run.js';
import { retryFromFailure } from './run-retry.js';
import { checkStart, launch } from './start.js';

// What a parent asks of this workflow. `closeRun` tells it of the end.

export const parentFolds = {
  parentChanged(run, { parent }) {
    run.parent = { ...parent };
  },
  parentWaits(run, { request }) {
    run.waitingParents = [...(run.waitingParents ?? []), request];
  },
  parentsReleased(run) {
    run.waitingParents = undefined;
  },
} satisfies Partial<Folds>;

/** `events` is the history of the latest run, if `isRetriedBy` holds and it could be read. */
export function onStartChild(turn: RunTurn, command: CommandOf<'startChild'>, events?: HistoryEvent[]): void {
  const { namespace, start, parent, resumesSeq, redoneFromSeq } = command;
  const back = { namespace, id: parent.workflowId, parent };
  const former = turn.state;
  // An open run has another parent or none, so it cannot be used. Nor may a workflow replace itself with its child.
  const replaces = start.idConflict === 'terminate' && parent.workflowId !== command.id;
  const isResumed = former !== undefined && isResumedBy(former, command);
  const isInTheWay =
    isOpen(former) && isFormerChild(former, command) && (isResumed || !(replaces || turn.hasOlderNodes));
  if (isInTheWay && former.cancel) {
    turn.record({ type: 'parentWaits', request: { start, parent, resumesSeq, redoneFromSeq } });
    return;
  }
  let problem: Problem | undefined;
  if (isInTheWay && (isResumed || isRedoneBy(former, command))) turn.record({ type: 'parentChanged', parent });
  else if (former && isRetriedBy(former, command)) problem = retryChild(turn, former, command, events);
  else if (!isResumed || former.status !== 'COMPLETED') {
    problem = checkStart(turn, start, replaces);
    if (!problem) launch(turn, command, start, parent);
  }
  if (problem) {
    turn.send({ kind: 'childEnded', ...back, failure: refusalFailure(problem) });
    return;
  }
  const { runId, status, result } = turn.state as Run;
  turn.send({ kind: 'childStarted', ...back, childRunId: runId });
  if (status === 'COMPLETED') turn.send({ kind: 'childEnded', ...back, status, result });
}

/** An earlier run of the same parent asked for it. */
function isFormerChild(run: Run, { parent }: ChildRequest): boolean {
  return run.parent?.workflowId === parent.workflowId && run.parent.runId !== parent.runId;
}

function isResumedBy(run: Run, request: ChildRequest): boolean {
  return isFormerChild(run, request) && run.parent?.seq === request.resumesSeq;
}

function isRedoneBy(run: Run, { start, redoneFromSeq = Infinity }: ChildRequest): boolean {
  return run.workflowType === start.type && (run.parent?.seq ?? 0) >= redoneFromSeq;
}

/** A child that has undone its work begins again instead. */
export function isRetriedBy(run: Run, request: ChildRequest): boolean {
  return isResumedBy(run, request) && !isOpen(run) && run.status !== 'COMPLETED' && !run.compensated;
}

function retryChild(turn: RunTurn, run: Run, { parent }: ChildRequest, events?: HistoryEvent[]): Problem | undefined {
  const problem = events
    ? retryFromFailure(turn, run, events, { origin: parent, parent })
    : problemWith(run, 'STATE_UNREADABLE', `${nameOf(run)} has a history that is damaged, or too large to copy.`);
  return (
    problem && { ...problem, message: `${problem.message} Retry or reset it by itself, and then retry its parent.` }
  );
}

/** Tells the parents that wait for the id, once no run holds it that is being canceled. */
export function releaseParents(turn: RunTurn): void {
  const run = turn.state;
  if (!run?.waitingParents || (isOpen(run) && run.cancel)) return;
  for (const request of run.waitingParents) {
    turn.send({ kind: 'childIdFreed', namespace: run.namespace, id: request.parent.workflowId, request });
  }
  turn.record({ type: 'parentsReleased' });
}

export function onStopChild(turn: RunTurn, { parent, how, reason }: CommandOf<'stopChild'>): void {
  const run = turn.state;
  if (!isOpen(run) || !isSameLink(run.parent, parent)) return;
  if (how === 'cancel') cancelRun(turn, run, reason);
  else terminateRun(turn, run, reason);
}
