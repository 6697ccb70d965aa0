import { asStored, clip } from './json.js';
import type { Notice } from './kubernetes/events.js';
import {
  type ApiObject,
  type Condition,
  conditionOf,
  RECONCILE_ANNOTATION,
  type Status,
  toTimestamp,
} from './kubernetes/objects.js';
import type { Outcome } from './outcome.js';

export const STATUS_BYTES = 16 * 1024;
/** What is left when three conditions and the annotation are as long as they can be. */
export const FACTS_BYTES = STATUS_BYTES - 4 * 1024;
export const MESSAGE_BYTES = 900;
const ANNOTATION_BYTES = 256;

/** How a run ended. */
export interface Ending extends Pick<Condition, 'reason' | 'message'> {
  type: 'Complete' | 'Failed';
}

type Verdict = Pick<Condition, 'type' | 'status' | 'reason' | 'message'>;

function requestedAt({ metadata }: ApiObject): string | undefined {
  const value = metadata.annotations?.[RECONCILE_ANNOTATION];
  return value && clip(value, ANNOTATION_BYTES);
}

/** Whether the status answers everything that the object asks for. */
export function isAnswered(object: ApiObject): boolean {
  const { metadata, status } = object;
  const request = requestedAt(object);
  return status.observedGeneration === metadata.generation && (!request || request === status.lastHandledReconcileAt);
}

/** Changes in a failure's wording, such as how long it was retried, are not worth a write each. */
function messageFor({ status }: ApiObject, { kind, reason, message }: Outcome): string {
  const earlier = conditionOf(status, 'Reconciling');
  const wording = (text: string) => text.replace(/[\d.]+/g, '');
  const clipped = clip(message, MESSAGE_BYTES);
  const repeats = kind === 'retrying' && earlier?.reason === reason && wording(earlier.message) === wording(clipped);
  return repeats ? earlier.message : clipped;
}

/** The only way from an outcome to a status. The same findings give an equal status, so nothing need be written. */
export function toStatus<Facts extends object>(
  object: ApiObject<object, Facts>,
  { outcome, facts, ending }: { outcome: Outcome; facts: Facts; ending?: Ending },
  now: number,
): Status<Facts> {
  const { metadata, status: before } = object;
  const { kind } = outcome;
  const cause = { reason: outcome.reason, message: messageFor(object, outcome) };
  const verdicts: Verdict[] = [{ type: 'Ready', status: kind === 'accepted' ? 'True' : 'False', ...cause }];
  if (kind !== 'accepted')
    verdicts.push({ type: kind === 'stalled' ? 'Stalled' : 'Reconciling', status: 'True', ...cause });
  if (ending) verdicts.push({ ...ending, status: 'True', message: clip(ending.message, MESSAGE_BYTES) });
  const conditions = verdicts.map((verdict): Condition => {
    const earlier = conditionOf(before, verdict.type);
    const lastTransitionTime =
      earlier?.status === verdict.status ? earlier.lastTransitionTime : toTimestamp(now - (now % 1000));
    return { ...verdict, lastTransitionTime, observedGeneration: metadata.generation };
  });
  return asStored({
    ...facts,
    observedGeneration: kind === 'retrying' ? before.observedGeneration : metadata.generation,
    lastHandledReconcileAt: requestedAt(object) ?? before.lastHandledReconcileAt,
    conditions,
  });
}

/** An Event for each new reason of `Ready`. */
export function readyNotices(before: Status, after: Status): Notice[] {
  const ready = conditionOf(after, 'Ready');
  if (!ready || ready.reason === conditionOf(before, 'Ready')?.reason) return [];
  const isWell = ready.status === 'True' && conditionOf(after, 'Failed')?.reason !== ready.reason;
  return [{ type: isWell ? 'Normal' : 'Warning', reason: ready.reason, message: ready.message }];
}
