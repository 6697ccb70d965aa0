import type { HistoryEvent, Input } from '../../../sdk/protocol/history.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { Successor } from './ending.js';
import type { EventOf, RunTurn } from './events.js';
import { append } from './history.js';
import { nameOf, problemWith } from './problems.js';
import { isOpen, type Run } from './run.js';

// The messages that a run accepted after the event to which it is reset, and that the new run is given again.

export function isMessage({ type }: HistoryEvent): boolean {
  return ['signalReceived', 'updateAccepted', 'updateRepeated', 'cancelRequested'].includes(type);
}

/** The messages from `cut` on, among the `outcomes` that are repeated too, in the order in which the function met them. */
export function withMessages(
  source: Run,
  events: HistoryEvent[],
  cut: number,
  outcomes: HistoryEvent[],
): HistoryEvent[] {
  const owed = owedUpdates(source, events);
  const messages = events.slice(cut).filter((event) => {
    if (event.type === 'updateAccepted') return owed.has(event.updateId);
    // A closed run has answered its cancel, and whoever resets it wants it to run.
    return event.type === 'cancelRequested' ? isOpen(source) : isMessage(event);
  });
  return [...outcomes, ...messages]
    .sort((a, b) => placeOf(a) - placeOf(b))
    .map((event) => (event.type === 'updateAccepted' ? toRepeat(event) : event));
}

/** A caller who was told of a failure may have sent another update in its place, so only the others are owed. */
function owedUpdates(source: Run, events: HistoryEvent[]): Set<string> {
  const owed = new Set(source.updates);
  for (const event of events) if (event.type === 'updateCompleted' && !event.failure) owed.add(event.updateId);
  // One that an earlier reset repeated has an event of its own.
  for (const event of events) if (event.type === 'updateRepeated') owed.delete(event.updateId);
  return owed;
}

/** An update ran before the event `after`, although it is recorded behind what came while it ran. */
function placeOf(event: HistoryEvent): number {
  return event.type === 'updateAccepted' ? event.after - 0.5 : event.index;
}

function toRepeat({ updateId, name, input, headers, index, at }: EventOf<'updateAccepted'>): HistoryEvent {
  return { type: 'updateRepeated', updateId, name, input, headers, index, at };
}

/** Why these events cannot be repeated yet, if there is a reason. */
export function checkRedelivery(turn: RunTurn, source: Run, repeated: HistoryEvent[]): Problem | undefined {
  if (!turn.hasOlderNodes || !repeated.some(({ type }) => type === 'updateRepeated')) return undefined;
  const why = 'That needs feature level 2, to which a cluster rises once all its nodes are upgraded.';
  return problemWith(source, 'INVALID_REQUEST', `${nameOf(source)} would have to be given updates again. ${why}`);
}

/** What the new run takes over from `source`, which is nothing if that has closed. Ask before the reset closes it. */
export function carriedFrom(turn: RunTurn, source: Run): Carried {
  if (!isOpen(source)) return {};
  return {
    carriedSignals: source.unreadSignals,
    carriedUpdates: source.repeatedUpdates?.length,
    awaitedUpdates: turn.hasOlderNodes ? [] : [...source.updates],
  };
}

type Carried = Pick<Successor, 'carriedSignals' | 'carriedUpdates' | 'awaitedUpdates'>;

export function redeliver(
  turn: RunTurn,
  run: Run,
  repeated: (HistoryEvent | Input)[],
  { awaitedUpdates }: Carried,
): void {
  for (const event of repeated) append(turn, run, event);
  if (awaitedUpdates?.length) turn.record({ type: 'updatesAwaited', updateIds: awaitedUpdates });
}
