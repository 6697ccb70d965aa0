import type { Receiver } from '../contracts/inbox.js';
import type { CachedActor } from './actor.js';
import type { Effect } from './effects.js';
import { encodeWithLists, type RecordBody, type StoredMark } from './format.js';

/** Past either, no further input is taken until the batch has left. */
const FULL_BYTES = 2 * 1024 * 1024;
const FULL_ACTORS = 2000;

export interface Change {
  /** The actor had no state before. */
  fresh: boolean;
  /** Each as JSON. */
  events: string[];
  marks?: StoredMark[];
}

/** Some inputs of one shard: what they changed, and what may happen once that is durable. */
export class Batch {
  readonly changes = new Map<CachedActor, Change>();
  /** The outbox's new messages, each as the JSON of its lane and itself. */
  readonly sent: string[] = [];
  /** The number of the last of those for each receiver. */
  readonly lastSent = new Map<Receiver, number>();
  /** The last outbox number accepted from each shard that sent any. */
  readonly received = new Map<number, number>();
  /** The feed's new entries, each as JSON. */
  readonly feed: string[] = [];
  readonly effects: Effect[] = [];
  bytes = 0;
  /** Someone waits for it to leave. */
  isAwaited = false;
  /**
   * It needs a record if the inbox offset has moved, even with nothing else to store. A refusal leaves no mark, so only
   * the offset keeps the next owner from carrying the refused request out.
   */
  storesOffset = false;

  constructor(readonly serial: number) {}

  get hasContent(): boolean {
    return this.changes.size > 0 || this.feed.length > 0 || this.sent.length > 0 || this.received.size > 0;
  }

  get isEmpty(): boolean {
    return !this.hasContent && this.effects.length === 0 && !this.isAwaited;
  }

  get isFull(): boolean {
    return this.bytes > FULL_BYTES || this.changes.size > FULL_ACTORS;
  }

  /** All of its content is about to change again, as when a workflow function has yet to answer an input. */
  get expectsMore(): boolean {
    for (const actor of this.changes.keys()) if (!actor.expectsMore) return false;
    return this.changes.size > 0 || !this.hasContent;
  }

  encode({ stamp, lead, offset }: Pick<RecordBody, 'stamp' | 'lead' | 'offset'>): string {
    const changes: string[] = [];
    for (const [actor, { fresh, events, marks }] of this.changes) {
      const extras = `${fresh ? ',"fresh":true' : ''}${marks ? `,"marks":${JSON.stringify(marks)}` : ''}`;
      const actorLead = actor.lead ? `,"lead":${actor.lead}` : '';
      changes.push(`{"key":${JSON.stringify(actor.key)}${extras}${actorLead},"events":[${events.join(',')}]}`);
    }
    const header: Omit<RecordBody, 'sent' | 'feed' | 'changes'> = {
      stamp,
      lead: lead || undefined,
      offset,
      received: this.received.size > 0 ? [...this.received] : undefined,
    };
    return encodeWithLists(header, { sent: this.sent, feed: this.feed, changes });
  }
}
