import type { Decision } from '../../../sdk/protocol/history.js';
import type { Limits } from '../../../sdk/protocol/limits.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import { checkAttributes, overLimit } from '../limits.js';
import { mergeAttributes } from './attributes.js';
import { closeRun } from './ending.js';
import type { RunTurn } from './events.js';
import { refusalFailure } from './failures.js';
import { nameOf } from './problems.js';
import type { Run } from './run.js';

const SHORTEN_HISTORY = 'Call ctx.continueAsNew when ctx.info.shouldContinueAsNew is true.';

/** Looks at the decisions as a whole, so that none of them takes effect if together they pass a limit. */
export function checkDecisions(limits: Limits, run: Run, decisions: Decision[]): Problem | undefined {
  let pending = run.stepCount;
  let attributes = run.attributes;
  for (const decision of decisions) {
    if (decision.type === 'attributesSet') attributes = mergeAttributes(attributes, decision.values);
    else if (decision.type === 'stepCanceled') pending--;
    else if ('seq' in decision) pending++;
  }
  if (pending > limits.pendingSteps && pending > run.stepCount) {
    const fact = `${nameOf(run)} would wait for ${pending} activities, timers, children and messages at once`;
    return overLimit(limits, 'pendingSteps', fact, 'Use ctx.parallel with a concurrency, or split the work.');
  }
  return attributes === run.attributes ? undefined : checkAttributes(limits, attributes);
}

export function checkHistory(limits: Limits, run: Run): Problem | undefined {
  if (run.historyLength > limits.historyEvents) {
    return overLimit(limits, 'historyEvents', `${nameOf(run)} has ${run.historyLength} events`, SHORTEN_HISTORY);
  }
  if (run.historyBytes > limits.historyBytes) {
    const fact = `${nameOf(run)} has about ${run.historyBytes} bytes of history`;
    return overLimit(limits, 'historyBytes', fact, SHORTEN_HISTORY);
  }
  const bytes = run.historyBytes + (run.attemptBytes ?? 0);
  if (bytes > limits.historyBytes) {
    const fact = `${nameOf(run)} has about ${bytes} bytes of history, heartbeat details and failures of attempts`;
    return overLimit(limits, 'historyBytes', fact, 'Make those smaller, or run fewer activities at once.');
  }
  return undefined;
}

/** It is not retried, because the same code would pass the same limit. */
export function failAtLimit(turn: RunTurn, run: Run, problem: Problem): void {
  closeRun(turn, run, { type: 'workflowFailed', failure: { ...refusalFailure(problem), nonRetryable: true } });
}
