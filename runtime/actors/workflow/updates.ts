import type { Invocation } from '../../../sdk/protocol/api.js';
import type { Decision } from '../../../sdk/protocol/history.js';
import type { Failure } from '../../../sdk/protocol/json.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Progress } from '../../../sdk/protocol/worker.js';
import type { EventOf, Folds, RunTurn } from './events.js';
import { closed, nameOf, problemWith, throttledProblem } from './problems.js';
import { isOpen, type Run } from './run.js';

export const updateFolds = {
  updateRepeated(run, { updateId, name, input, headers }) {
    run.repeatedUpdates ??= [];
    run.repeatedUpdates.push({ updateId, name, input, headers });
  },
  updatesAwaited(run, { updateIds }) {
    run.updates = [...updateIds];
  },
  updateAccepted(run, { updateId }) {
    const position = positionOfRepeat(run, updateId);
    if (position >= 0) run.repeatedUpdates?.splice(position, 1);
    else run.updates.push(updateId);
  },
  updateCompleted(run, { updateId }) {
    const position = run.updates.indexOf(updateId);
    if (position >= 0) run.updates.splice(position, 1);
  },
} satisfies Partial<Folds>;

function positionOfRepeat({ repeatedUpdates = [] }: Run, updateId: string): number {
  return repeatedUpdates.findIndex((update) => update.updateId === updateId);
}

/** The ids of the updates that these decisions accept for the first time. */
export function newlyAccepted(run: Run, decisions: Decision[]): string[] {
  return decisions
    .flatMap((decision) => (decision.type === 'updateAccepted' ? [decision.updateId] : []))
    .filter((updateId) => positionOfRepeat(run, updateId) < 0);
}

/** Unless it is refused, the request is answered by a later turn. */
export function offerUpdate(turn: RunTurn, run: Run, command: Invocation & { requestId: string }): Problem | undefined {
  const { requestId: updateId, name, input, headers } = command;
  if (!isOpen(run)) return closed(run);
  if (run.updates.includes(updateId)) return undefined;
  if (run.blocked) {
    const { failure, retry } = run.blocked;
    const until = retry ? 'its codec works again' : 'a worker with fixed code connects';
    const message = `${nameOf(run)} is blocked until ${until}: ${failure.message}`;
    return { ...problemWith(run, 'WORKFLOW_BLOCKED', message), failure };
  }
  if (run.throttledBy !== undefined) return throttledProblem(run);
  turn.propose({ updateId, name, input, headers });
  return undefined;
}

export function answerRejections(turn: RunTurn, run: Run, rejections: NonNullable<Progress['rejectedUpdates']>): void {
  for (const { updateId, failure } of rejections) {
    // One that a reset repeated is offered again.
    if (positionOfRepeat(run, updateId) >= 0) continue;
    turn.answer(updateId, { problem: updateProblem(run, 'UPDATE_REJECTED', 'was rejected', updateId, failure) });
  }
}

/** Call it before the decision is recorded. An update that a reset does over has had its answer, and gets no other. */
export function settleUpdate(
  turn: RunTurn,
  run: Run,
  { updateId, result, failure }: Pick<EventOf<'updateCompleted'>, 'updateId' | 'result' | 'failure'>,
): void {
  if (!run.updates.includes(updateId)) return;
  if (failure) turn.settle(updateId, { problem: updateProblem(run, 'UPDATE_FAILED', 'failed', updateId, failure) });
  else turn.settle(updateId, { value: { result } });
}

export function settleUnfinishedUpdates(turn: RunTurn, run: Run, updateIds: string[]): void {
  for (const updateId of updateIds) {
    const message = `${nameOf(run)} closed as ${run.status} before the update finished.`;
    turn.settle(updateId, { problem: problemWith(run, 'WORKFLOW_CLOSED', message) });
  }
}

function updateProblem(run: Run, code: Problem['code'], verb: string, updateId: string, failure: Failure): Problem {
  const details = { workflowId: run.workflowId, runId: run.runId, updateId };
  return { code, message: `The update ${verb}: ${failure.message}`, details, failure };
}
