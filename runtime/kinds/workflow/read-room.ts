import { type Hold, SMALL_BYTES } from '../../common/memory-budget.js';
import type { ShardScope } from '../../shard/scope.js';

/** A waiting read keeps its actor in memory, and its caller may have left. */
const MAX_WAIT_MS = 2000;
/** The most that a read of a small run asks for. */
const SMALL_READ_BYTES = 8 * SMALL_BYTES;

interface Holder {
  hold?: Hold;
}

/** Finds room in the memory budget for reads. Each promise that it gives rejects with `OVERLOADED` if none comes soon. */
export class ReadRoom {
  constructor(private readonly scope: ShardScope) {}

  holdOf(read: Holder): Hold {
    read.hold ??= this.scope.hold(this.scope.memory.reads);
    return read.hold;
  }

  /** In place of what the read holds. */
  take(read: Holder, bytes: number): Promise<void> | undefined {
    const hold = this.holdOf(read);
    const wait = hold.take(bytes, bytes <= SMALL_READ_BYTES);
    if (!wait) return undefined;
    const cancel = this.scope.after(MAX_WAIT_MS, () => hold.close());
    return wait.then(() => {
      cancel();
      return hold.isClosed ? this.refuse() : undefined;
    });
  }

  /** A read that has loaded much already does not wait with that in hand. */
  add(read: Holder, bytes: number): Promise<void> | undefined {
    const hold = this.holdOf(read);
    if (hold.bytes <= SMALL_BYTES) return this.take(read, bytes);
    return hold.tryAdd(bytes) ? undefined : this.refuse();
  }

  /** For events that turn out to take more than was expected. */
  growerOf(read: Holder): (bytes: number) => Promise<void> | undefined {
    return (bytes) => (bytes <= SMALL_BYTES || this.holdOf(read).tryGrowTo(bytes) ? undefined : this.refuse());
  }

  private refuse(): Promise<never> {
    return Promise.reject(this.scope.memory.reads.refuse());
  }
}
