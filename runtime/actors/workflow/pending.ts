import type { ParentLink } from '../../../sdk/protocol/history.js';
import { trackDeadline } from './deadlines.js';
import type { PendingActivity, PendingChild, PendingMessage, PendingStep, Run } from './run.js';

/** For the fold only. */
export function addStep(run: Run, step: PendingStep): void {
  run.steps[step.seq] = step;
  run.stepCount++;
  markReady(run, step, true);
  trackDeadline(run, step.seq);
}

/** For the fold only. */
export function removeStep(run: Run, { seq }: { seq: number }): void {
  const step = run.steps[seq];
  if (!step) return;
  delete run.steps[seq];
  run.stepCount--;
  markReady(run, step, false);
  trackDeadline(run, seq);
}

/** For the fold only. Keeps the run's indexes in line with the change. */
export function changeActivity(run: Run, seq: number, change: (activity: PendingActivity) => void): void {
  const activity = activityOf(run, seq);
  if (!activity) throw new Error(`Run ${run.runId} has no pending activity ${seq}.`);
  markReady(run, activity, false);
  change(activity);
  markReady(run, activity, true);
  trackDeadline(run, seq);
}

function markReady(run: Run, step: PendingStep, listed: boolean): void {
  if (step.kind !== 'activity' || step.phase !== 'ready') return;
  const ready = run.readyLocalActivities;
  if (!step.local) run.queuedActivities += listed ? 1 : -1;
  else if (listed) ready.push(step.seq);
  else ready.splice(ready.indexOf(step.seq), 1);
}

export function activityOf(run: Run, seq: number): PendingActivity | undefined {
  const step = run.steps[seq];
  return step?.kind === 'activity' ? step : undefined;
}

/** Oldest first. */
export function stepsOfKind<Kind extends PendingStep['kind']>(
  run: Run,
  kind: Kind,
): Extract<PendingStep, { kind: Kind }>[] {
  if (run.stepCount === 0) return [];
  return Object.values(run.steps).filter((step): step is Extract<PendingStep, { kind: Kind }> => step.kind === kind);
}

/** How another workflow names one of this run's steps. */
export function linkTo(run: Run, step: { seq: number; askedBy?: string }): ParentLink {
  return { workflowId: run.workflowId, runId: step.askedBy ?? run.runId, seq: step.seq };
}

/** The step that a peer reports on. It is gone if the run has closed, moved on or stopped waiting. */
export function linkedStep(run: Run, link: ParentLink): PendingChild | PendingMessage | undefined {
  const step = run.steps[link.seq];
  if (step?.kind !== 'child' && step?.kind !== 'message') return undefined;
  return (step.askedBy ?? run.runId) === link.runId ? step : undefined;
}

export function isSameLink(a: ParentLink | undefined, b: ParentLink | undefined): boolean {
  return a?.workflowId === b?.workflowId && a?.runId === b?.runId && a?.seq === b?.seq;
}
