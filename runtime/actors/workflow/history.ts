import type { Decision, Ending, HistoryEvent, Input, Intervention } from '../../../sdk/protocol/history.js';
import { isInput } from '../../../sdk/protocol/history.js';
import type { RunTurn } from './events.js';
import type { Run } from './run.js';
import { estimateBytes } from './size.js';

/** The function is advised to continue as new once the history reaches one part in this many of a limit. */
const CROWDED_DIVISOR = 20;

/** Adds an event to the history of the current run. */
export function append(turn: RunTurn, run: Run, body: Input | Decision | Ending | Intervention): void {
  // Marking the next event, never an earlier one, keeps the advice the same on replay.
  const crowded = run.crowdedAt === undefined && isCrowded(turn, run);
  const event: HistoryEvent = Object.assign({}, body, { index: run.historyLength, at: turn.now });
  if (crowded) {
    turn.record({ type: 'crowded' });
    event.crowded = true;
  } else if (event.crowded) {
    // A reset repeats events of the old run, in new places.
    delete event.crowded;
  }
  if (event.givenAt !== undefined) delete event.givenAt;
  if (run.clockWentBack && isInput(event)) event.clockWentBack = true;
  turn.record(event);
}

function isCrowded({ limits }: RunTurn, run: Run): boolean {
  return (
    run.historyLength * CROWDED_DIVISOR >= limits.historyEvents ||
    run.historyBytes * CROWDED_DIVISOR >= limits.historyBytes
  );
}

export function countEvent(run: Run, event: HistoryEvent): void {
  run.historyLength = event.index + 1;
  run.historyBytes += estimateBytes(event);
  if (event.clockWentBack) run.clockWentBack = undefined;
  if (isInput(event)) run.lastInput = event.index;
  else if ('seq' in event && event.type !== 'stepCanceled') run.lastStepCause = event.cause;
}

export function foldCrowded(run: Run): void {
  run.crowdedAt = run.historyLength;
}
