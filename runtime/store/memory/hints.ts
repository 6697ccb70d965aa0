import { compareText } from '../order.js';
import type { BacklogEntry, Checkpoint, WakeUp } from '../store.js';
import { SortedList } from './sorted-list.js';
import { deleteUnlessNewer, putUnlessOlder, type Stamped } from './stamped.js';

type Place = Omit<BacklogEntry, 'since'>;

function compareWakeUps(left: WakeUp, right: WakeUp): number {
  return left.at - right.at || compareText(left.key, right.key) || compareText(left.runId, right.runId);
}

function comparePlaces(left: Place, right: Place): number {
  return compareText(left.queue, right.queue) || left.position - right.position || compareText(left.key, right.key);
}

/** One shard's wake-ups and backlog. */
export class Hints {
  readonly #wakeUps = new SortedList<WakeUp, Stamped<WakeUp>>(compareWakeUps);
  readonly #backlog = new SortedList<Place, Stamped<BacklogEntry>>(comparePlaces);

  apply({ stamp, wakeUps, spentWakeUps, backlog, spentBacklog }: Checkpoint): void {
    for (const { at, key, runId } of wakeUps) putUnlessOlder(this.#wakeUps, { at, key, runId, stamp });
    for (const entry of backlog) putUnlessOlder(this.#backlog, { ...entry, stamp });

    const firstSpent = { at: spentWakeUps.from, key: '', runId: '' };
    deleteUnlessNewer(this.#wakeUps, firstSpent, (row) => row.at < spentWakeUps.to, stamp);
    for (const { queue, from, to } of spentBacklog) {
      deleteUnlessNewer(this.#backlog, { queue, position: from, key: '' }, isBefore(queue, to), stamp);
    }
  }

  readWakeUps(after: WakeUp, until: number, limit: number): WakeUp[] {
    // Appending NUL gives the next possible text.
    const start = { ...after, runId: `${after.runId}\0` };
    return this.#wakeUps.range(start, (row) => row.at < until, limit).map(({ stamp, ...wakeUp }) => wakeUp);
  }

  readBacklog(queue: string, from: number, to: number): BacklogEntry[] {
    const rows = this.#backlog.range({ queue, position: from, key: '' }, isBefore(queue, to));
    return rows.map(({ stamp, ...entry }) => entry);
  }
}

function isBefore(queue: string, end: number): (place: Place) => boolean {
  return (place) => place.queue === queue && place.position < end;
}
