import type { Failure, WorkflowStatus, WorkflowSummary } from '../../sdk/client/index.js';
import { clip, storedSize } from '../json.js';
import { toTimestamp } from '../kubernetes/objects.js';
import { FACTS_BYTES, MESSAGE_BYTES } from '../status.js';
import type { Phase, ShownFailure, WorkflowFacts } from './types.js';

const NAME_BYTES = 100;
const CAUSES_SHOWN = 3;
/** The least room that the published state gets beside a large result. */
const LEAST_STATE_BYTES = 1024;
/** For the names of the fields that hold values, and for `signals`, which changes after they are fitted. */
const SPARE_BYTES = 512;

const PHASES: Record<WorkflowStatus, Phase> = {
  RUNNING: 'Running',
  CONTINUED_AS_NEW: 'Running',
  COMPLETED: 'Completed',
  FAILED: 'Failed',
  CANCELED: 'Canceled',
  TERMINATED: 'Terminated',
  TIMED_OUT: 'TimedOut',
};

export function phaseOf({ status, paused, blocked }: Pick<WorkflowSummary, 'status' | 'paused' | 'blocked'>): Phase {
  if (status === 'RUNNING' && paused) return 'Suspended';
  return status === 'RUNNING' && blocked ? 'Blocked' : PHASES[status];
}

function showFailure({ name, message, code, cause }: Failure, causesLeft = CAUSES_SHOWN): ShownFailure {
  return {
    name: clip(name, NAME_BYTES),
    message: clip(message, MESSAGE_BYTES),
    code: code === undefined ? undefined : clip(String(code), NAME_BYTES),
    cause: cause && causesLeft > 0 ? showFailure(cause, causesLeft - 1) : undefined,
  };
}

const shorten = (value: unknown, bytes: number) =>
  storedSize(value) <= bytes ? value : clip(JSON.stringify(value), bytes);

function fitValues(state: unknown, result: unknown, bytes: number): WorkflowFacts {
  const shownResult = shorten(result, bytes - Math.min(storedSize(state), LEAST_STATE_BYTES));
  const shownState = shorten(state, bytes - storedSize(shownResult));
  const truncated: WorkflowFacts['truncated'] = [];
  if (shownState !== state) truncated.push('state');
  if (shownResult !== result) truncated.push('result');
  return { state: shownState, result: shownResult, truncated: truncated.length > 0 ? truncated : undefined };
}

/** The facts with all that a run tells, small enough for a status however large the run is. */
export function withRun({ adopted, specHash, signals }: WorkflowFacts, run: WorkflowSummary): WorkflowFacts {
  const facts: WorkflowFacts = {
    adopted,
    specHash: specHash && clip(specHash, NAME_BYTES),
    phase: phaseOf(run),
    runId: run.runId,
    firstRunId: run.firstRunId,
    attempt: run.attempt,
    startTime: toTimestamp(run.startedAt),
    completionTime: run.closedAt === undefined ? undefined : toTimestamp(run.closedAt),
    failure: run.failure && showFailure(run.failure),
  };
  const room = FACTS_BYTES - SPARE_BYTES - storedSize(facts);
  return { ...facts, signals, ...fitValues(run.state, run.result, room) };
}
