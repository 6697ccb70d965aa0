import type { ShardContext } from './context.js';
import { encodeWithLists, type RecordBody, type StoredMark } from './format.js';
import type { Resident } from './resident.js';
import type { Residents } from './residents.js';

/** Past either, no further input is taken until the batch has left. */
const BATCH_BYTES = 2 * 1024 * 1024;
const BATCH_ACTORS = 2000;

interface Change {
  fresh: boolean;
  events: string[];
  marks?: StoredMark[];
}

/** The inputs since the last commit left: what they changed, and what may happen once that is durable. */
export class Batch {
  readonly changes = new Map<Resident, Change>();
  /** Each is the JSON of a receiver and a message. */
  readonly sent: string[] = [];
  readonly received = new Map<number, number>();
  readonly feed: string[] = [];
  readonly effects: (() => void)[] = [];
  bytes = 0;
  /** It should leave now, and not wait for company. */
  urgent = false;
  /** It refuses a request without a mark. Unless the offset is stored, the next owner might carry that request out. */
  refuses = false;

  constructor(readonly serial: number) {}

  get hasContent(): boolean {
    return this.changes.size > 0 || this.feed.length > 0 || this.sent.length > 0 || this.received.size > 0;
  }

  encode(stamp: number, offset: number | undefined): string {
    const changes: string[] = [];
    for (const [{ key }, { fresh, events, marks }] of this.changes) {
      const extras = `${fresh ? ',"fresh":true' : ''}${marks ? `,"marks":${JSON.stringify(marks)}` : ''}`;
      changes.push(`{"key":${JSON.stringify(key)}${extras},"events":[${events.join(',')}]}`);
    }
    const header: Omit<RecordBody, 'sent' | 'feed' | 'changes'> = {
      stamp,
      offset,
      received: this.received.size > 0 ? [...this.received] : undefined,
    };
    return encodeWithLists(header, { sent: this.sent, feed: this.feed, changes });
  }
}

/** The one way in which a shard changes an actor or lets anything out. */
export class Journal {
  open = new Batch(1);
  /** The serial of the last batch that is durable. */
  durable = 0;
  /** The next inbox offset to read. Every record carries it. */
  offset: number | undefined;

  constructor(
    private readonly context: ShardContext,
    private readonly residents: Residents,
  ) {}

  get full(): boolean {
    return this.open.bytes > BATCH_BYTES || this.open.changes.size > BATCH_ACTORS;
  }

  record(actor: Resident, event: unknown): void {
    const text = JSON.stringify(event);
    this.changeOf(actor).events.push(text);
    this.open.bytes += text.length;
    actor.apply(event, text);
  }

  mark(actor: Resident, mark: StoredMark): void {
    const change = this.changeOf(actor);
    change.marks ??= [];
    change.marks.push(mark);
    actor.marks.add(mark);
  }

  /** Runs the effect once all that happened so far is durable, and the shard was still ours at some time after now. */
  afterCommit(effect: () => void): void {
    this.open.effects.push(effect);
    this.context.poke();
  }

  /** Like `afterCommit`, for a caller who is waiting. */
  promptlyAfterCommit(effect: () => void): void {
    this.open.urgent = true;
    this.afterCommit(effect);
  }

  seal(): Batch {
    const batch = this.open;
    this.open = new Batch(batch.serial + 1);
    return batch;
  }

  private changeOf(actor: Resident): Change {
    let change = this.open.changes.get(actor);
    if (!change) {
      change = { fresh: actor.state === undefined, events: [] };
      this.open.changes.set(actor, change);
      this.residents.dirty.add(actor);
      actor.changedIn = this.open.serial;
      actor.usedAt = this.context.now();
    }
    this.residents.touch(actor);
    return change;
  }
}
