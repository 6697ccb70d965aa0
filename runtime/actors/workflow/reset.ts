import type { HistoryEvent } from '../../../sdk/protocol/history.js';
import type { CommandOf, WorkflowCommand } from '../commands.js';
import { failAsCanceled } from './activities.js';
import { followKeptEvents } from './clock-steps.js';
import { later, rebuildDeadlines } from './deadlines.js';
import { closeRun } from './ending.js';
import type { EventOf, Folds, RunTurn } from './events.js';
import { withReason } from './failures.js';
import { resumeRun } from './pause.js';
import { removeStep, stepsOfKind } from './pending.js';
import { notFound } from './problems.js';
import { carriedFrom, checkRedelivery, redeliver } from './redelivery.js';
import { planReset, type ResetPlan } from './reset-plan.js';
import { isOpen, type Run, refOf } from './run.js';
import { newRunId } from './run-id.js';
import { overdueRun } from './run-timeout.js';
import { signalsIn } from './signals.js';
import { openRun } from './start.js';

export const resetFolds = {
  rebased(run, { at, processed, unread, adopted }) {
    run.startedAt = at;
    run.delayedUntil = undefined;
    run.runDeadline = run.runTimeout === undefined ? undefined : later(at, run.runTimeout);
    run.processed = processed;
    run.taskOwed = true;
    run.unreadSignals = unread;
    run.updates = [];
    const askers = new Map(adopted);
    for (const step of Object.values(run.steps)) {
      if (step.kind === 'activity') step.scheduledAt = step.since = at;
      else if (step.kind === 'child' && step.abandoned) removeStep(run, step);
      else if (step.kind !== 'timer') step.askedBy = askers.get(step.seq);
    }
    rebuildDeadlines(run);
  },
  succeeded(run, { nextRunId }) {
    run.nextRunId = nextRunId;
  },
} satisfies Partial<Folds>;

export function pastNeeded(run: Run | undefined, command: WorkflowCommand): string | undefined {
  if (command.kind === 'timeOut') return overdueRun(run, command)?.runId;
  return command.kind === 'reset' ? (command.runId ?? run?.runId) : undefined;
}

export function onReset(turn: RunTurn, command: CommandOf<'reset'>, past?: { run: Run; events: HistoryEvent[] }): void {
  const { requestId } = command;
  if (!past) {
    turn.answer(requestId, { problem: notFound(command, command.runId) });
    return;
  }
  const current = turn.state;
  const source = current?.runId === past.run.runId ? current : past.run;
  const plan = planReset(source, past.events, command.event ?? 1);
  if ('code' in plan) {
    turn.answer(requestId, { problem: plan });
    return;
  }
  const problem = checkRedelivery(turn, source, plan.repeated);
  if (problem) {
    turn.answer(requestId, { problem });
    return;
  }
  const carried = carriedFrom(turn, source);
  const runId = newRunId(command, requestId, current?.runId);
  if (isOpen(current)) {
    const reason = withReason(`it was reset to event ${plan.kept.length}`, command.reason);
    closeRun(
      turn,
      current,
      { type: 'workflowTerminated', reason },
      { runId, parent: source.parent, adopted: plan.adopted, ...carried },
    );
  } else if (current?.firstRunId === source.firstRunId && !turn.hasOlderNodes) {
    turn.record({ type: 'succeeded', nextRunId: runId });
  }
  const run = copyKeptEvents(turn, source, plan, runId);
  turn.record({
    type: 'rebased',
    at: turn.now,
    processed: plan.processed,
    unread: signalsIn(plan.kept.slice(plan.processed)).length,
    adopted: [...plan.adopted],
  });
  followKeptEvents(turn, plan.kept);
  resumeRun(turn, run, 'it was reset');
  for (const activity of stepsOfKind(run, 'activity')) if (activity.canceled) failAsCanceled(turn, run, activity);
  redeliver(turn, run, plan.repeated, carried);
  turn.settle(requestId, { value: refOf(run) });
}

function copyKeptEvents(turn: RunTurn, source: Run, { kept, processed }: ResetPlan, runId: string): Run {
  const started = kept[0] as EventOf<'workflowStarted'>;
  const { executionTimeout } = source;
  // Replay needs the times that led to the kept decisions. Past those, old times would make new timers fire at once.
  const lastCause = kept.reduce((last, event) => ('cause' in event ? Math.max(last, event.cause) : last), -1);
  const replays = lastCause >= 0;
  const redoneFrom = replays ? Math.max(processed, lastCause + 1) : 0;
  const run = openRun(
    turn,
    {
      ...started,
      runId,
      previousRunId: source.runId,
      seed: started.seed ?? source.runId,
      startAt: replays ? started.startAt : undefined,
      executionDeadline: executionTimeout === undefined ? undefined : later(turn.now, executionTimeout),
    },
    replays ? started.at : turn.now,
  );
  if (executionTimeout !== undefined) turn.record({ type: 'inherited', executionTimeout });
  for (const event of kept.slice(1)) {
    if (event.index === source.crowdedAt) turn.record({ type: 'crowded' });
    turn.record(event.index < redoneFrom ? event : { ...event, at: turn.now });
  }
  return run;
}
