import type { WakeUp } from '../../store/store.js';

/** A hint that an actor may have something to do at a time. The actor decides whether it has. */
export type Timer = { at: number; key: string } & (
  | { kind: 'deadline' }
  /** The run's retention is over. */
  | { kind: 'retention'; runId: string }
  /** The last mark of an actor without state is over, so its row can go. */
  | { kind: 'marksEnd' }
  /** An actor in quarantine may have been repaired. */
  | { kind: 'recheck' }
);

/** A timer's row, a `WakeUp`, has only a run id to tell its kind. No run has one of these ids. */
const STORED_KINDS = { deadline: '', marksEnd: 'marks', recheck: 'retry' } as const;

export function toWakeUp(timer: Timer): WakeUp {
  return { at: timer.at, key: timer.key, runId: timer.kind === 'retention' ? timer.runId : STORED_KINDS[timer.kind] };
}

export function toTimer({ at, key, runId }: WakeUp): Timer {
  if (runId === STORED_KINDS.deadline) return { at, key, kind: 'deadline' };
  if (runId === STORED_KINDS.marksEnd) return { at, key, kind: 'marksEnd' };
  if (runId === STORED_KINDS.recheck) return { at, key, kind: 'recheck' };
  return { at, key, kind: 'retention', runId };
}
