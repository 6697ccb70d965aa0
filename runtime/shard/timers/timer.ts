import { RECHECK, type WakeUp } from '../../store/store.js';

/** A hint that an actor may have something to do at a time of its shard. The actor decides whether it has. */
export type Timer = { at: number; key: string } & (
  | { kind: 'deadline' }
  /** The run's retention is over. `lead` is how far `at` is ahead of the wall time that it stands for. */
  | { kind: 'retention'; runId: string; lead: number }
  /** The last mark of an actor without state is over, so its row can go. */
  | { kind: 'marksEnd' }
  /** An actor in quarantine may have been repaired, or the store has lost its hints. */
  | { kind: 'recheck' }
);

/** A timer's row, a `WakeUp`, has only a run id to tell its kind. No run has one of these ids. */
const STORED_KINDS = { deadline: '', marksEnd: 'marks', recheck: RECHECK } as const;
const LEAD_SEPARATOR = '+';

/** Sorts before every row of that time. */
export const startOf = (at: number): WakeUp => ({ at, key: '', runId: '' });

export function toWakeUp(timer: Timer): WakeUp {
  const { at, key } = timer;
  if (timer.kind !== 'retention') return { at, key, runId: STORED_KINDS[timer.kind] };
  return { at, key, runId: timer.lead ? `${timer.runId}${LEAD_SEPARATOR}${timer.lead}` : timer.runId };
}

export function toTimer({ at, key, runId }: WakeUp): Timer {
  if (runId === STORED_KINDS.deadline) return { at, key, kind: 'deadline' };
  if (runId === STORED_KINDS.marksEnd) return { at, key, kind: 'marksEnd' };
  if (runId === STORED_KINDS.recheck) return { at, key, kind: 'recheck' };
  const [run = '', lead = 0] = runId.split(LEAD_SEPARATOR);
  return { at, key, kind: 'retention', runId: run, lead: Number(lead) };
}
