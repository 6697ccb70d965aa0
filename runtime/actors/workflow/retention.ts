import { later } from './deadlines.js';
import type { RunTurn } from './events.js';
import { isOpen, type Run } from './run.js';

/**
 * When a closed run is deleted if it stays the latest: after all earlier ones, even if the retention was shortened. So
 * a workflow id without a state has no runs left either, which a repeated start could meet under its own run id.
 */
export function deletionTime({ expiresAt = 0, earlier }: Run): number {
  return earlier ? Math.max(expiresAt, later(earlier.until, 1)) : expiresAt;
}

/** What the run after this one must know of those before it. */
export function earlierRuns(previous: Run, next: Run): Run['earlier'] {
  // The next one seems to begin sooner if the clock has gone back.
  return { since: Math.min(idHeldSince(previous), next.startedAt), until: deletionTime(previous) };
}

export function expire(turn: RunTurn, { runId, at }: { runId: string; at: number }): void {
  const run = turn.state;
  // Hints can fire twice. This one is for a run that is gone, and whose id may be in use again.
  if (run && at <= idHeldSince(run)) return;
  if (runId !== run?.runId) turn.record({ type: 'earlierRunExpired', runId });
  else if (!isOpen(run) && at >= deletionTime(run)) turn.record({ type: 'expired' });
}

function idHeldSince(run: Run): number {
  return run.earlier?.since ?? run.startedAt;
}
