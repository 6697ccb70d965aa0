import type { Wait, WorkflowSummary } from '../../sdk/client/index.js';
import { jittered } from '../delays.js';
import type { Notice } from '../kubernetes/events.js';
import { accepted, type Outcome, stalled } from '../outcome.js';
import { type Ending, readyNotices } from '../status.js';
import { type FinalPhase, isFinal, type Workflow, type WorkflowFacts } from './types.js';

const SHORTEST_POLL_MS = 1000;
const LONGEST_STALLED_POLL_MS = 15_000;
const SHORTEST_HEALTHY_POLL_MS = 5000;

/** Ordinary waits, such as for a timer, are left out: no watch reports their end, so they would go stale. */
const HOLD_UPS: Partial<Record<Wait['for'], string>> = {
  worker: 'WaitingForWorker',
  retry: 'RetryingActivity',
  start: 'RetryingWorkflow',
};

const ENDINGS: Record<FinalPhase, string> = {
  Completed: 'The run completed.',
  Failed: 'The run failed.',
  Canceled: 'The run was canceled.',
  Terminated: 'The run was terminated.',
  TimedOut: 'The run timed out.',
};

export function endingOf({ phase, failure }: WorkflowFacts): Ending | undefined {
  if (!isFinal(phase)) return undefined;
  const message = failure ? `${failure.name}: ${failure.message}` : ENDINGS[phase];
  return { type: phase === 'Completed' ? 'Complete' : 'Failed', reason: phase, message };
}

/** What there is to say about a run whose spec has been applied. */
export function progressOf(facts: WorkflowFacts, run: WorkflowSummary | undefined, now: number): Outcome {
  const ending = endingOf(facts);
  if (ending) return accepted(ending.reason, ending.message);
  if (facts.phase === 'Suspended') return accepted('Suspended', 'The run is paused.');
  if (run?.blockedBy?.retryAfter) return stalled('Blocked', `It goes on when its codec works again. ${run.blocked}`);
  if (run?.blocked) return stalled('Blocked', `It goes on when a fixed worker connects. ${run.blocked}`);
  // Workers come and go without any change to the run, so those are polled, less often as the run grows older.
  const age = now - (run?.startedAt ?? now);
  for (const wait of run?.waiting ?? []) {
    const reason = HOLD_UPS[wait.for];
    const lookAgainIn = jittered(Math.min(Math.max(age / 10, SHORTEST_POLL_MS), LONGEST_STALLED_POLL_MS));
    if (reason) return { ...accepted(reason, wait.message), lookAgainIn };
  }
  const well = run?.cancelRequested
    ? accepted('Canceling', 'The run is cleaning up.')
    : accepted('Running', 'The run is under way.');
  return { ...well, lookAgainIn: jittered(Math.max(age, SHORTEST_HEALTHY_POLL_MS)) };
}

export function noticesOf(before: Workflow['status'], after: Workflow['status']): Notice[] {
  const notices: Notice[] = [];
  const tell = (reason: string, message: string) => notices.push({ type: 'Normal', reason, message });
  const isNewRun = after.firstRunId !== undefined && after.firstRunId !== before.firstRunId;
  if (isNewRun && after.adopted) tell('Adopted', `Run ${after.runId} has this type and input, so nothing was started.`);
  else if (isNewRun) tell('Started', `Run ${after.firstRunId} started.`);
  const sent = (after.signals?.delivered ?? 0) - (isNewRun ? 0 : (before.signals?.delivered ?? 0));
  const lastId = after.signals?.lastId;
  if (sent === 1) tell('SignalDelivered', `Signal "${lastId}" was delivered.`);
  else if (sent > 1) tell('SignalDelivered', `${sent} signals were delivered, up to "${lastId}".`);
  return [...notices, ...readyNotices(before, after).filter(({ reason }) => !(isNewRun && reason === 'Running'))];
}
