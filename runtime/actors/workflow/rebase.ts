import { isInput, type WorkflowStarted } from '../../../sdk/protocol/history.js';
import { failAsCanceled } from './activities.js';
import { followKeptEvents } from './clock-steps.js';
import { later, rebuildDeadlines } from './deadlines.js';
import type { EventOf, Folds, RunTurn } from './events.js';
import { resumeRun } from './pause.js';
import { removeStep, stepsOfKind } from './pending.js';
import type { ResetPlan } from './reset-plan.js';
import type { Run } from './run.js';
import { signalsIn } from './signals.js';
import { openRun } from './start.js';

// What a reset and a retry share: a new run that begins with a copy of an old one's first events.

export const rebaseFolds = {
  rebased(run, { at, processed, unread, adopted, redoneFromSeq }) {
    run.startedAt = at;
    run.delayedUntil = undefined;
    run.runDeadline = run.runTimeout === undefined ? undefined : later(at, run.runTimeout);
    run.processed = processed;
    run.taskOwed = true;
    run.unreadSignals = unread;
    run.updates = [];
    run.redoneFromSeq = redoneFromSeq;
    if (run.isRetry) run.compensated = false;
    const askers = new Map(adopted);
    for (const step of Object.values(run.steps)) {
      if (step.kind === 'activity') step.scheduledAt = step.since = at;
      else if (step.kind === 'child' && step.abandoned) removeStep(run, step);
      else if (step.kind !== 'timer') step.askedBy = askers.get(step.seq);
    }
    rebuildDeadlines(run);
  },
  succeeded(run, { nextRunId, isRetry }) {
    run.nextRunId = nextRunId;
    if (!isRetry) run.resetAfterClose = true;
  },
} satisfies Partial<Folds>;

type OwnStart = Pick<WorkflowStarted, 'runId' | 'parent' | 'isRetry'>;

/** The latest run must have closed. */
export function rebase(turn: RunTurn, source: Run, plan: ResetPlan, own: OwnStart): Run {
  const { kept, processed, adopted } = plan;
  const latest = turn.state;
  const isChainEnd = latest?.firstRunId === source.firstRunId && latest.nextRunId === undefined;
  if (isChainEnd && !turn.hasOlderNodes) turn.record({ type: 'succeeded', nextRunId: own.runId, isRetry: own.isRetry });
  const run = copyKeptEvents(turn, source, plan, own);
  turn.record({
    type: 'rebased',
    at: turn.now,
    processed,
    unread: signalsIn(kept.slice(processed)).length,
    adopted: [...adopted],
    redoneFromSeq: kept.reduce((last, event) => ('seq' in event ? Math.max(last, event.seq) : last), 0) + 1,
  });
  followKeptEvents(turn, kept);
  resumeRun(turn, run, own.isRetry ? 'it was retried' : 'it was reset');
  return run;
}

/** Ends the kept activities that were being canceled, which must not run again. */
export function failCanceledActivities(turn: RunTurn, run: Run): void {
  for (const activity of stepsOfKind(run, 'activity')) if (activity.canceled) failAsCanceled(turn, run, activity);
}

function copyKeptEvents(turn: RunTurn, source: Run, { kept, processed }: ResetPlan, own: OwnStart): Run {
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
      isRetry: undefined,
      ...own,
      previousRunId: source.runId,
      seed: started.seed ?? source.runId,
      startAt: replays ? started.startAt : undefined,
      executionDeadline: executionTimeout === undefined ? undefined : later(turn.now, executionTimeout),
    },
    replays ? started.at : turn.now,
  );
  if (executionTimeout !== undefined) turn.record({ type: 'inherited', executionTimeout });
  // A node of the first release would not pass `givenAt` on to its workers.
  const keepsTimes = replays && !turn.hasOlderNodes;
  for (const event of kept.slice(1)) {
    if (event.index === source.crowdedAt) turn.record({ type: 'crowded' });
    if (event.index < redoneFrom) turn.record(event);
    else if (keepsTimes) turn.record(isInput(event) ? { ...event, givenAt: turn.now } : event);
    else turn.record({ ...event, at: turn.now, givenAt: undefined });
  }
  return run;
}
