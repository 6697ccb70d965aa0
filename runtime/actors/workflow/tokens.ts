import type { Problem } from '../../../sdk/protocol/problem.js';
import { isGenuine } from '../../../sdk/protocol/token.js';
import type { CommandOf } from '../commands.js';
import { completeActivity, failActivity, isUnderWay } from './activities.js';
import { failAttempt, heartbeat } from './attempts.js';
import type { RunTurn } from './events.js';
import { activityOf } from './pending.js';
import { isRetryable } from './retry.js';

type TokenCommand = CommandOf<'completeActivity' | 'failActivity' | 'heartbeatActivity'>;

// One answer for a wrong token and a spent one, so that it tells nothing about the run.
const NOT_FOUND: Problem = {
  code: 'ACTIVITY_NOT_FOUND',
  message:
    'No pending activity has this token. It may have finished, timed out or been canceled, or its run has closed.',
};

/** A token names an activity across its attempts, so it also works before `deferred` is reported and between retries. */
export function onTokenCommand(turn: RunTurn, command: TokenCommand): void {
  const { claims, requestId } = command;
  const run = turn.state;
  if (run?.runId !== claims.runId || run.secret === undefined || !isGenuine(claims, run.secret)) {
    turn.answer(requestId, { problem: NOT_FOUND });
    return;
  }
  const activity = activityOf(run, claims.seq);
  if (command.kind === 'heartbeatActivity') {
    if (activity) heartbeat(turn, activity, command.details);
    // Whoever works on an activity that is over should stop, whatever ended it.
    turn.answer(requestId, { value: { canceled: !activity || activity.canceled === true } });
    return;
  }
  if (!activity) {
    turn.answer(requestId, { problem: NOT_FOUND });
    return;
  }
  if (command.kind === 'completeActivity') completeActivity(turn, run, activity, command.result);
  else if (isUnderWay(activity)) failAttempt(turn, run, activity, command.failure);
  // The attempt that this failure is about has been counted already, so it matters only if it rules out a retry.
  else if (!isRetryable(activity.options?.retry, command.failure)) failActivity(turn, run, activity, command.failure);
  turn.settle(requestId, { value: {} });
}
