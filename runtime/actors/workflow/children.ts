import type { Step } from '../../../sdk/protocol/history.js';
import type { CommandOf, StartCommand } from '../commands.js';
import type { Folds, RunTurn } from './events.js';
import { canceledFailure } from './failures.js';
import { append } from './history.js';
import { addStep, linkedStep, linkTo, removeStep } from './pending.js';
import type { PendingChild, Run } from './run.js';

// The parent's side. The child's is in parents.ts.

export const childFolds = {
  childRequested(run, { seq, workflowId, workflowType, parentClose }) {
    addStep(run, { kind: 'child', seq, workflowId, workflowType, parentClose });
  },
  childStarted() {},
  childCompleted: removeStep,
  childFailed: removeStep,
  childForgotten: removeStep,
} satisfies Partial<Folds>;

export function requestChild(
  turn: RunTurn,
  run: Run,
  step: Step & { type: 'childRequested' },
  resumesSeq?: number,
): void {
  const { options, workflowType: type, input, headers } = step;
  const taskQueue = options?.taskQueue ?? run.taskQueue;
  const start: StartCommand = { ...options, kind: 'start', type, taskQueue, input, headers };
  const request = { start, parent: linkTo(run, step), resumesSeq, redoneFromSeq: run.redoneFromSeq };
  turn.send({ kind: 'startChild', namespace: run.namespace, id: step.workflowId, ...request });
}

export function onChildIdFreed(turn: RunTurn, run: Run, { request }: CommandOf<'childIdFreed'>): void {
  const child = linkedStep(run, request.parent);
  if (child?.kind !== 'child') return;
  if (child.abandoned) turn.record({ type: 'childForgotten', seq: child.seq });
  else if (child.canceled) failChildAsCanceled(turn, run, child);
  else turn.send({ kind: 'startChild', namespace: run.namespace, id: child.workflowId, ...request });
}

export function failChildAsCanceled(turn: RunTurn, run: Run, { seq, workflowId }: PendingChild): void {
  const failure = canceledFailure(`Workflow "${workflowId}"`);
  append(turn, run, { type: 'childFailed', seq, failure, status: 'CANCELED' });
}

export function stopChild(
  turn: RunTurn,
  run: Run,
  child: PendingChild,
  how: 'cancel' | 'terminate',
  reason: string,
): void {
  const parent = linkTo(run, child);
  turn.send({ kind: 'stopChild', namespace: run.namespace, id: child.workflowId, parent, how, reason });
}

export function applyParentClose(turn: RunTurn, run: Run, child: PendingChild): void {
  const policy = child.parentClose ?? 'terminate';
  if (policy !== 'abandon')
    stopChild(turn, run, child, policy, `its parent "${run.workflowId}" closed as ${run.status}`);
}

export function onChildStarted(turn: RunTurn, run: Run, { parent, childRunId }: CommandOf<'childStarted'>): void {
  const child = linkedStep(run, parent);
  if (child?.kind !== 'child' || child.abandoned) return;
  append(turn, run, { type: 'childStarted', seq: child.seq, workflowId: child.workflowId, runId: childRunId });
}

export function onChildEnded(turn: RunTurn, run: Run, report: CommandOf<'childEnded'>): void {
  const child = linkedStep(run, report.parent);
  if (child?.kind !== 'child') return;
  const { seq } = child;
  const { status, result, failure } = report;
  if (child.abandoned) turn.record({ type: 'childForgotten', seq });
  else if (failure) append(turn, run, { type: 'childFailed', seq, failure, status });
  else append(turn, run, { type: 'childCompleted', seq, result });
}
