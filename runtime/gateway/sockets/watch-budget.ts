import { ByteBudget } from '../capacity.js';

/** A watcher whose frame has been unsent for this many milliseconds must give way to those that keep up. */
export const EVICTABLE_LAG_MS = 1000;

export interface Watcher {
  /** For how long its oldest frame has been unsent. */
  lag(now: number): number;
  /** Frees its bytes at once. */
  evict(): void;
}

/** The frames that watchers have not taken yet. Calls have a separate budget, which watchers cannot use up. */
export class WatchBudget extends ByteBudget {
  readonly watchers = new Set<Watcher>();

  /** Evicts lagging watchers, the furthest behind first, until `tryAdd` succeeds. Tells whether it did. */
  makeRoom(now: number, tryAdd: () => boolean): boolean {
    const lagging = [...this.watchers].filter((watcher) => watcher.lag(now) >= EVICTABLE_LAG_MS);
    for (const watcher of lagging.sort((one, other) => other.lag(now) - one.lag(now))) {
      watcher.evict();
      if (tryAdd()) return true;
    }
    return false;
  }
}
