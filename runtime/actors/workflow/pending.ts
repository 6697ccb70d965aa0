import type { ParentLink } from '../../../sdk/protocol/history.js';
import { trackDeadline } from './deadlines.js';
import type { PendingActivity, PendingChild, PendingMessage, PendingStep, Run } from './run.js';
import { estimateBytes } from './size.js';
import { keptStepLists } from './step-lists.js';

// Only the fold adds, removes and changes steps, and only through these, which keep all that follows from them in line.

export function addStep(run: Run, step: PendingStep): void {
  run.steps[step.seq] = step;
  run.stepCount++;
  tally(run, step, 1);
  trackDeadline(run, step.seq);
}

export function removeStep(run: Run, { seq }: { seq: number }): void {
  const step = run.steps[seq];
  if (!step) return;
  tally(run, step, -1);
  delete run.steps[seq];
  run.stepCount--;
  trackDeadline(run, seq);
}

export function changeStep<Step extends PendingStep>(run: Run, step: Step, change: (step: Step) => void): void {
  tally(run, step, -1);
  change(step);
  tally(run, step, 1);
  trackDeadline(run, step.seq);
}

export function changeActivity(run: Run, seq: number, change: (activity: PendingActivity) => void): void {
  const activity = activityOf(run, seq);
  if (!activity) throw new Error(`Run ${run.runId} has no pending activity ${seq}.`);
  changeStep(run, activity, change);
}

function tally(run: Run, step: PendingStep, sign: 1 | -1): void {
  if (sign > 0) keptStepLists(run)?.add(step);
  else keptStepLists(run)?.remove(step);
  if (step.kind !== 'activity') return;
  for (const report of [step.heartbeatDetails, step.lastFailure]) {
    if (report !== undefined) run.attemptBytes = (run.attemptBytes ?? 0) + sign * estimateBytes(report);
  }
  if (step.phase !== 'ready') return;
  const ready = run.readyLocalActivities;
  if (!step.local) run.queuedActivities += sign;
  else if (sign > 0) ready.push(step.seq);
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
