import type { Decision } from '../../../sdk/protocol/history.js';
import type { CarriedSignal, Conclusion } from '../../../sdk/protocol/worker.js';
import { startAttempt } from './attempts.js';
import { requestChild } from './children.js';
import type { WorkflowInput } from './contract.js';
import { closeRun } from './ending.js';
import type { Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { useLaterStep } from './later-steps.js';
import { checkDecisions, failAtLimit } from './limits.js';
import { sendMessage } from './messages.js';
import { hasNews, type Run } from './run.js';
import { signalsIn } from './signals.js';
import { cancelStep } from './step-cancellation.js';
import { complete, continueAsNew, nextAttemptAt, retryRun } from './succession.js';
import { countedWithinRun } from './timers.js';
import { answerRejections, newlyAccepted, settleUnfinishedUpdates, settleUpdate } from './updates.js';

export const taskFolds = {
  taskAnswered(run, { worker, taskId, through, unread, unreadByName, tookRestarted, awaiting, closing, compensated }) {
    if (compensated !== undefined) run.compensated = compensated ?? undefined;
    run.processed = through;
    run.lastTask = { worker, taskId };
    run.unreadSignals = unread ?? 0;
    run.seenUnread = unreadByName && { through, byName: unreadByName };
    if (tookRestarted) run.restartedWith = undefined;
    run.awaitedSignals = awaiting?.slice();
    run.closing = closing;
    run.taskOwed = undefined;
    run.throttledBy = undefined;
    run.blocked = undefined;
  },
  throttled(run, { lane }) {
    run.throttledBy = lane;
    run.taskOwed = true;
    run.blocked = undefined;
    run.lastTask = undefined;
  },
  statePublished(run, { state }) {
    run.published = state;
  },
  patchMarked() {},
  messageEmitted() {},
} satisfies Partial<Folds>;

export function onProgress(turn: RunTurn, run: Run, answer: WorkflowInput<Run> & { kind: 'progress' }): void {
  const { worker, taskId, through, progress } = answer;
  const { decisions, conclusion, rejectedUpdates, awaiting } = progress;
  if (rejectedUpdates) answerRejections(turn, run, rejectedUpdates);
  if (decisions.length === 0 && !conclusion && !hasNews(run) && run.readyLocalActivities.length === 0) return;

  const problem = checkDecisions(turn.limits, run, decisions);
  if (problem) {
    // The function has accepted these, so the shard will not offer them again.
    const accepted = newlyAccepted(run, decisions);
    failAtLimit(turn, run, problem);
    settleUnfinishedUpdates(turn, run, accepted);
    return;
  }
  const unseen = signalsIn(answer.unseen);
  const retryAt = conclusion?.type === 'fail' ? nextAttemptAt(turn, run, conclusion.failure) : undefined;
  // A successor can take the unseen signals over. Without one, this function must be given them before the run closes.
  const postponed = conclusion && unseen.length > 0 && conclusion.type !== 'continueAsNew' && retryAt === undefined;
  turn.record({
    type: 'taskAnswered',
    worker,
    taskId,
    through,
    unread: (progress.unread ?? 0) + unseen.length || undefined,
    unreadByName: progress.unreadByName,
    tookRestarted: progress.tookRestarted,
    awaiting: awaiting?.length ? awaiting : undefined,
    closing: postponed || undefined,
    compensated: changeOfCompensated(turn, run, answer),
  });
  for (const decision of decisions) decide(turn, run, decision);
  if (conclusion && !postponed) conclude(turn, run, conclusion, unseen, retryAt, progress.failureIndex);
  else for (const seq of run.readyLocalActivities.slice()) startAttempt(turn, run, seq, worker);
}

function changeOfCompensated(
  turn: RunTurn,
  run: Run,
  { progress, hasAftermath }: WorkflowInput<Run> & { kind: 'progress' },
): boolean | null | undefined {
  // A node of the first release would let it go out of date.
  const compensated = hasAftermath && !turn.hasOlderNodes ? progress.compensated === true : undefined;
  return compensated === run.compensated ? undefined : (compensated ?? null);
}

function decide(turn: RunTurn, run: Run, decision: Decision): void {
  const pending = 'seq' in decision ? run.steps[decision.seq] : undefined;
  // A step that is asked for again while it is pending must not take effect twice.
  if (pending && decision.type !== 'stepCanceled') return;
  if (run.laterSteps && useLaterStep(turn, run, decision)) return;
  if (decision.type === 'updateCompleted') settleUpdate(turn, run, decision);
  append(turn, run, decision.type === 'timerStarted' ? countedWithinRun(turn, run, decision) : decision);
  if (pending) cancelStep(turn, run, pending);
  else if (decision.type === 'childRequested') requestChild(turn, run, decision);
  else if (decision.type === 'signalSent' || decision.type === 'cancelSent') sendMessage(turn, run, decision);
  else if (decision.type === 'messageEmitted') emit(turn, run, decision);
}

function emit(turn: RunTurn, run: Run, { topic, key, message, headers }: Decision & { type: 'messageEmitted' }): void {
  const { namespace, workflowId, runId } = run;
  const id = `${runId}:${run.historyLength - 1}`;
  const emitted = { id, topic, key: key ?? workflowId, message, headers, at: turn.now, from: { workflowId, runId } };
  turn.announce({ kind: 'message', namespace, message: emitted });
}

function conclude(
  turn: RunTurn,
  run: Run,
  conclusion: Conclusion,
  unseen: CarriedSignal[],
  retryAt?: number,
  failureIndex?: number,
): void {
  switch (conclusion.type) {
    case 'complete':
      complete(turn, run, conclusion);
      break;
    case 'cancel':
      closeRun(turn, run, { type: 'workflowCanceled', reason: run.cancel?.reason });
      break;
    case 'continueAsNew':
      continueAsNew(turn, run, conclusion, unseen);
      break;
    case 'fail': {
      const outcome = { type: 'workflowFailed', failure: conclusion.failure, failureIndex } as const;
      if (retryAt === undefined) closeRun(turn, run, outcome);
      else retryRun(turn, run, outcome, retryAt, [...(conclusion.unread ?? []), ...unseen]);
    }
  }
}
