import type { StoredShard } from '../../../runtime/log/commit-log.js';
import type { LogRecord } from '../../../runtime/store/store.js';
import type { World } from '../world/world.js';
import type { Commits } from './commits.js';
import { check, show } from './violation.js';

interface Entry extends LogRecord {
  epoch: number;
  parsed;
  /** The state of each changed actor, as the writer had it in memory. */
  live: string[];
}

/**
 * Decides which of a shard's records count. That a record is in the store proves nothing: it counts once its append has
 * resolved, or a successor that goes on to write has recovered it.
 */
export class ShardLog {
  /** The highest that any owner has had. */
  level = 1;
  private readonly committed: Entry[] = [];
  /** Appended, and perhaps never to count. */
  private open: Entry[] = [];
  private readonly takeovers: { epoch: number; head: number }[] = [];

  constructor(
    private readonly world: World,
    private readonly commits: Commits,
    private readonly shard: number,
  ) {}

  get head(): number {
    return this.committed.length;
  }

  appending(epoch: number, { seq, body }: LogRecord, liveState: (key: string) => unknown): Entry {
    const parsed = JSON.parse(body);
    const entry = { epoch, seq, body, parsed, live: parsed.changes.map(({ key }) => show(liveState(key))) };
    this.open.push(entry);
    return entry;
  }

  /** A deposed owner may still acknowledge a record, but only one that all its successors have. */
  acknowledged(entry: Entry): void {
    for (const takeover of this.takeovers) this.checkInherited(takeover, entry);
    this.count(entry);
  }

  recovered({ epoch, level, head, records }: StoredShard): void {
    const name = `Epoch ${epoch} of shard ${this.shard}`;
    check(!this.takeovers.some((other) => other.epoch === epoch), 'fencing', () => `${name} began twice.`);
    for (const { seq, body } of records) {
      const entry = [this.committed[seq - 1], ...this.open].find((known) => known?.seq === seq && known.body === body);
      check(entry, 'recovery', () => `${name} recovered a record ${seq} that is not the one that counts: ${body}`);
      if (seq > this.head) this.world.count('recovered record that was never acknowledged');
      this.count(entry);
    }
    if (level > this.level && head === this.head + 1) {
      // The log itself has closed the ring, with a record that no shard appends or replays.
      this.committed.push({ epoch, seq: head });
      if (this.head > 1) this.world.count('shard that left its ring');
    }
    this.level = Math.max(this.level, level);
    check(head <= this.head, 'recovery', () => `${name} began at record ${head}, but only ${this.head} count.`);
    const last = this.committed.findLast((entry) => entry.epoch < epoch);
    if (last) this.checkInherited({ epoch, head }, last);
    this.takeovers.push({ epoch, head });
  }

  private checkInherited({ epoch, head }, entry: Entry): void {
    const evidence = () => `${this.nameOf(entry)} counts, but epoch ${epoch} began with only ${head}.`;
    check(epoch <= entry.epoch || head >= entry.seq, 'fencing', evidence);
  }

  private count(entry: Entry): void {
    const { seq, epoch, body, parsed, live } = entry;
    if (seq <= this.head) {
      const known = this.committed[seq - 1];
      check(known.body === body, 'fencing', () => `${this.nameOf(entry)} counts, and so does ${this.nameOf(known)}.`);
      return;
    }
    check(seq === this.head + 1, 'history', () => `${this.nameOf(entry)} follows record ${this.head}.`);
    this.world.note?.(`${this.nameOf(entry)} counts: ${body.replace(/(.)\1{99,}/g, '$1…')}`);
    if (body.length >= 2 ** 20) this.world.count('record of a megabyte');
    if (live.length >= 100) this.world.count('record of a hundred actors');
    this.committed.push(entry);
    this.open = this.open.filter((other) => other.seq > seq);
    this.commits.add(this.shard, epoch, parsed, live);
  }

  private nameOf({ seq, epoch }: Entry): string {
    return `Record ${seq} of shard ${this.shard}, epoch ${epoch},`;
  }
}
