import type { ShardScope } from '../../shard/scope.js';

/** Waits that end within the same span share a timer. */
const TIMER_GRAIN_MS = 250;

export interface Waiter {
  /** Of the actor whose change it waits for. */
  readonly key: string;
  /** Until when it may wait. */
  readonly deadline: number;
}

/** Reads that wait for a change. Each stays until it is removed, and is looked at again when its time is up. */
export class WaitingReads<Read extends Waiter> {
  private readonly byKey = new Map<string, Set<Read>>();
  private readonly byTimer = new Map<number, Set<Read>>();

  constructor(
    private readonly scope: ShardScope,
    private readonly look: (read: Read) => void,
  ) {}

  /** A copy, since a look may remove or add a read. */
  all(): Read[] {
    return [...this.byKey.values()].flatMap((reads) => [...reads]);
  }

  of(key: string): Read[] {
    const reads = this.byKey.get(key);
    return reads ? [...reads] : [];
  }

  add(read: Read): void {
    const reads = this.byKey.get(read.key) ?? new Set();
    if (reads.has(read)) return;
    this.byKey.set(read.key, reads.add(read));
    const { scope } = this;
    const at = timerOf(read);
    const due = this.byTimer.get(at) ?? new Set();
    if (!this.byTimer.has(at)) {
      scope.after(at - scope.now(), () => {
        this.byTimer.delete(at);
        scope.time.advanceTo(at);
        for (const overdue of due) this.look(overdue);
      });
    }
    this.byTimer.set(at, due.add(read));
  }

  remove(read: Read): void {
    const reads = this.byKey.get(read.key);
    if (!reads?.delete(read)) return;
    if (reads.size === 0) this.byKey.delete(read.key);
    this.byTimer.get(timerOf(read))?.delete(read);
  }
}

function timerOf({ deadline }: Waiter): number {
  return Math.ceil(deadline / TIMER_GRAIN_MS) * TIMER_GRAIN_MS;
}
