import { hash } from 'node:crypto';
import type { Decision, Step } from '../../../sdk/protocol/history.js';
import { isHiddenByCodec } from '../../../sdk/protocol/payload-tag.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import { isStepId, stepId } from '../../../sdk/protocol/step-id.js';
import { requestChild } from './children.js';
import type { Folds, RunTurn } from './events.js';
import { append } from './history.js';
import { retryRefused } from './problems.js';
import type { LaterStep, Run } from './run.js';
import { isFinished, type StepRecord, wasRefused } from './step-records.js';

// A function can take further steps after the one whose failure ends it: in other branches, in the rest of a loop, or in
// a `catch`. Once that step succeeds it may ask for those in another order, or not at all, so a retry cannot keep them in
// their places. It sets them aside, and knows each again by what is asked for.

export const laterStepFolds = {
  laterStepKept(run, { fingerprint, step }) {
    run.laterSteps ??= {};
    run.laterSteps[fingerprint] ??= [];
    run.laterSteps[fingerprint].push(step);
  },
  laterStepUsed({ laterSteps = {} }, { fingerprint }) {
    const steps = laterSteps[fingerprint];
    steps?.shift();
    if (steps?.length === 0) delete laterSteps[fingerprint];
  },
} satisfies Partial<Folds>;

type WorkStep = Exclude<Step, { type: 'timerStarted' }>;

function fingerprintOf(step: WorkStep): string {
  const name = 'name' in step ? step.name : 'workflowType' in step ? step.workflowType : undefined;
  // A child's default id differs in each run.
  const hasOwnId = 'workflowId' in step && !(step.type === 'childRequested' && isStepId(step.workflowId));
  const parts = { type: step.type, name, id: hasOwnId ? step.workflowId : undefined, input: inputOf(step) };
  return hash('sha256', JSON.stringify(parts), 'base64url');
}

const inputOf = (step: WorkStep) => ('input' in step ? step.input : undefined);

/** The steps from `cut` on, and those that `source` had left from a retry of its own. It refuses if one would be repeated. */
export function findLaterSteps(source: Run, records: StepRecord[], cut: number): [string, LaterStep][] | Problem {
  const closures = new Map<string, number>();
  for (const { request } of records) {
    if (isClosure(request)) closures.set(request.name, (closures.get(request.name) ?? 0) + 1);
  }
  const found: [string, LaterStep][] = [];
  for (const record of records) {
    const { request } = record;
    if (request.index < cut || request.type === 'timerStarted' || wasRefused(record)) continue;
    const doubt = whyNotKnownAgain(request, closures);
    if (!doubt) found.push([fingerprintOf(request), toLaterStep(source, record)]);
    else if (isFinished(record)) {
      const fact = `the step of event ${request.index} finished after the failure, and might be repeated because ${doubt}`;
      return retryRefused(source, 'wouldRepeat', `${fact}. If that does no harm, reset it to event ${cut}.`);
    }
  }
  for (const [fingerprint, steps] of Object.entries(source.laterSteps ?? {})) {
    for (const step of steps) found.push([fingerprint, step]);
  }
  return found;
}

/** A `ctx.run` whose body holds its arguments. */
function isClosure(step: Step): step is Step & { type: 'activityScheduled' } {
  return step.type === 'activityScheduled' && step.local === true && step.input === undefined;
}

function whyNotKnownAgain(step: WorkStep, closures: Map<string, number>): string | undefined {
  // A codec may encode one value differently each time.
  if (isHiddenByCodec(inputOf(step))) return 'a codec hides its input';
  if (isClosure(step) && closures.get(step.name) !== 1) return `several ctx.run steps are named "${step.name}"`;
  return undefined;
}

function toLaterStep({ runId }: Run, record: StepRecord): LaterStep {
  const { request, outcomes } = record;
  const { seq } = request;
  const step: LaterStep = isFinished(record) ? { outcomes } : {};
  if (request.type === 'activityScheduled') step.idempotencyKey = request.idempotencyKey ?? stepId(runId, seq);
  else if (request.type === 'childRequested') step.child = { workflowId: request.workflowId, seq };
  // A message without a receipt has left all the same.
  else step.outcomes ??= [{ type: 'messageDelivered', seq }];
  return step;
}

/** Records the decision and carries it out, if it asks for a step that was set aside. Tells whether it did. */
export function useLaterStep(turn: RunTurn, run: Run, decision: Decision): boolean {
  if (!('seq' in decision) || decision.type === 'stepCanceled' || decision.type === 'timerStarted') return false;
  const fingerprint = fingerprintOf(decision);
  const [step] = run.laterSteps?.[fingerprint] ?? [];
  if (!step) return false;
  turn.record({ type: 'laterStepUsed', fingerprint });
  const { outcomes, idempotencyKey, child } = step;
  if (decision.type === 'childRequested' && child) {
    const request = { ...decision, workflowId: child.workflowId };
    append(turn, run, request);
    if (!outcomes) requestChild(turn, run, request, child.seq);
  } else {
    append(turn, run, decision.type === 'activityScheduled' ? { ...decision, idempotencyKey } : decision);
  }
  for (const outcome of outcomes ?? []) append(turn, run, { ...outcome, seq: decision.seq });
  return true;
}
