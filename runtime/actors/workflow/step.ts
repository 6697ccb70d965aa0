import { endAttempt, heartbeat, loseAttempt, startAttempt, takeLateResult } from './attempts.js';
import { blockRun } from './blocking.js';
import { followClock } from './clock-steps.js';
import { onCommand } from './commands.js';
import type { WorkflowInput } from './contract.js';
import type { RunTurn } from './events.js';
import { checkHistory, failAtLimit } from './limits.js';
import { releaseParents } from './parents.js';
import { activityOf } from './pending.js';
import { expire } from './retention.js';
import { isOpen, type Run } from './run.js';
import { onProgress } from './tasks.js';
import { onWake } from './wake.js';

type WorkerInput = Exclude<WorkflowInput<Run>, { kind: 'command' | 'wake' | 'expire' }>;

export function step(turn: RunTurn, input: WorkflowInput<Run>): void {
  followClock(turn);
  if (input.kind === 'command') onCommand(turn, input);
  else if (input.kind === 'wake') onWake(turn);
  else if (input.kind === 'expire') expire(turn, input);
  else if (isOpen(turn.state)) onWorkerInput(turn, turn.state, input);

  // Checked last, so that a function may still end or continue as new with the answer that fills its history.
  const run = turn.state;
  const problem = isOpen(run) && checkHistory(turn.limits, run);
  if (problem) failAtLimit(turn, run, problem);
  releaseParents(turn);
}

function onWorkerInput(turn: RunTurn, run: Run, input: WorkerInput): void {
  if (input.kind === 'progress') onProgress(turn, run, input);
  else if (input.kind === 'blocked') blockRun(turn, run, input);
  else if (input.kind === 'throttled') turn.record({ type: 'throttled', lane: input.lane });
  else if (input.kind === 'startAttempt') startAttempt(turn, run, input.seq, input.worker);
  else if (input.kind === 'lateResult') takeLateResult(turn, run, input, input.result);
  else {
    const activity = activityOf(run, input.seq);
    if (!activity?.holder) return;
    if (input.kind === 'attemptEnded') endAttempt(turn, run, activity, input.outcome);
    else if (input.kind === 'attemptLost') loseAttempt(turn, run, activity, input.arrived);
    else heartbeat(turn, activity, input.details);
  }
}
