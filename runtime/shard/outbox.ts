import type { Address } from '../actors/commands.js';
import type { Notice } from '../actors/notices.js';
import { shardOf } from '../actors/partition.js';
import { type Envelope, PUBLISHER } from '../contracts/inbox.js';
import type { ShardContext } from './context.js';
import type { CheckpointBody, OutboxItem, RecordBody } from './format.js';
import type { Journal } from './journal.js';

/** Unconfirmed messages on their way to one shard. */
const WINDOW = 512;
/** With this many unconfirmed in all, the lanes that hold more than their share take no more from workflows. */
export const MAX_UNCONFIRMED = 50_000;
/** Likewise for their size. Every checkpoint holds them all, in one string. */
export const MAX_UNCONFIRMED_BYTES = 32 * 1024 * 1024;
const FIRST_RESEND = 2000;
const SLOWEST_RESEND = 8000;

export const TOO_MANY_NOTICES = {
  code: 'OVERLOADED',
  message: 'Too many messages wait to be published.',
  retryAfter: 1000,
} as const;

class Lane {
  /** Not yet confirmed, numbered consecutively up to `last`. */
  pending: OutboxItem[] = [];
  /** The size of each of those. */
  sizes: number[] = [];
  bytes = 0;
  last = 0;
  committed = 0;
  sent = 0;
  patience = FIRST_RESEND;
  stopTimer: (() => void) | undefined;

  get confirmed(): number {
    return this.last - this.pending.length;
  }
}

/** Messages between shards, each accepted once and in order, whatever the inbox loses or repeats. */
export class Outbox {
  private readonly lanes = new Map<number, Lane>();
  private readonly received = new Map<number, number>();
  private bytes = 0;

  constructor(
    private readonly context: ShardContext,
    private readonly journal: Journal,
  ) {}

  get unconfirmed(): number {
    let count = 0;
    for (const lane of this.lanes.values()) count += lane.pending.length;
    return count;
  }

  /** Until then no lane is full. */
  get crowded(): boolean {
    return this.bytes >= MAX_UNCONFIRMED_BYTES || this.unconfirmed >= MAX_UNCONFIRMED;
  }

  /** Each lane is sure of an equal share, so a stuck one holds up no other, and all together stay below twice the cap. */
  isFull(shard: number): boolean {
    const lane = this.lanes.get(shard);
    if (!lane || !this.crowded) return false;
    const lanes = this.context.services.shardCount + 1;
    return lane.bytes * lanes >= MAX_UNCONFIRMED_BYTES || lane.pending.length * lanes >= MAX_UNCONFIRMED;
  }

  laneTo(address: Address): number {
    return shardOf(address, this.context.services.shardCount);
  }

  send({ command, route }: Envelope): void {
    this.append(this.laneTo(command), { command, route });
  }

  /** Lets a caller save the work of making a notice that would be dropped. */
  publishes(namespace: string, kind: Notice['kind'], topic?: string): boolean {
    return this.context.services.publisher?.wants(namespace, kind, topic) === true;
  }

  cannotPublish(namespace: string, kind: Notice['kind'], topic?: string): boolean {
    return this.isFull(PUBLISHER) && this.publishes(namespace, kind, topic);
  }

  publish(notice: Notice): void {
    const topic = notice.kind === 'message' ? notice.message.topic : 'topic' in notice ? notice.topic : undefined;
    if (this.publishes(notice.namespace, notice.kind, topic)) this.append(PUBLISHER, { notice });
  }

  private append(shard: number, content: Envelope | { notice: Notice }): void {
    const lane = this.lane(shard);
    const number = ++lane.last;
    const envelope = { ...content, via: { shard: this.context.shard, number } };
    const text = JSON.stringify([shard, envelope]);
    lane.pending.push(envelope);
    lane.sizes.push(text.length);
    this.count(lane, text.length);
    this.journal.open.sent.push(text);
    this.journal.open.bytes += text.length;
    this.journal.afterCommit(() => {
      lane.committed = number;
      this.transmit(shard, lane);
    });
  }

  /** Takes only the sender's next number. It will send a later one again. */
  accept({ shard, number }: OutboxItem['via']): boolean {
    const previous = this.received.get(shard) ?? 0;
    const isNext = number === previous + 1;
    const batch = this.journal.open;
    if (!batch.received.has(shard)) {
      const { inbox } = this.context.services;
      this.journal.afterCommit(() => inbox.confirm(shard, this.context.shard, batch.received.get(shard) ?? previous));
    }
    batch.received.set(shard, isNext ? number : previous);
    if (isNext) this.received.set(shard, number);
    return isNext;
  }

  confirmed(shard: number, number: number): void {
    const lane = this.lanes.get(shard);
    if (!lane || number <= lane.confirmed || number > lane.committed) return;
    if (this.crowded) this.context.poke();
    for (const size of lane.sizes.splice(0, number - lane.confirmed)) this.count(lane, -size);
    lane.pending.splice(0, number - lane.confirmed);
    lane.sent = Math.max(lane.sent, number);
    lane.patience = FIRST_RESEND;
    lane.stopTimer?.();
    lane.stopTimer = undefined;
    this.transmit(shard, lane);
  }

  save(): Pick<CheckpointBody, 'outbox' | 'received'> {
    const outbox = [...this.lanes].map(([shard, { last, pending }]) => ({ shard, last, pending }));
    return { outbox, received: [...this.received] };
  }

  restore(checkpoint: CheckpointBody | undefined, records: RecordBody[]): void {
    for (const { shard, last, pending } of checkpoint?.outbox ?? []) Object.assign(this.lane(shard), { last, pending });
    for (const [shard, number] of checkpoint?.received ?? []) this.received.set(shard, number);
    for (const record of records) {
      for (const [shard, number] of record.received ?? []) this.received.set(shard, number);
      for (const [shard, envelope] of record.sent ?? []) {
        this.lane(shard).pending.push(envelope);
        this.lane(shard).last = envelope.via.number;
      }
    }
    for (const lane of this.lanes.values()) {
      lane.committed = lane.last;
      lane.sizes = lane.pending.map((envelope) => JSON.stringify(envelope).length);
      for (const size of lane.sizes) this.count(lane, size);
    }
  }

  resendAll(): void {
    for (const [shard, lane] of this.lanes) this.resend(shard, lane);
  }

  private resend(shard: number, lane: Lane): void {
    lane.sent = lane.confirmed;
    this.transmit(shard, lane);
  }

  private transmit(shard: number, lane: Lane): void {
    const { confirmed } = lane;
    const { inbox, publisher } = this.context.services;
    for (const envelope of lane.pending.slice(lane.sent - confirmed, Math.min(lane.committed - confirmed, WINDOW))) {
      lane.sent = envelope.via.number;
      if ('notice' in envelope) publisher?.publish(this.context.shard, lane.sent, envelope.notice);
      else inbox.send(shard, envelope);
    }
    if (lane.sent === confirmed) return;
    lane.stopTimer ??= this.context.after(lane.patience, () => {
      lane.stopTimer = undefined;
      lane.patience = Math.min(2 * lane.patience, SLOWEST_RESEND);
      this.resend(shard, lane);
    });
  }

  private count(lane: Lane, bytes: number): void {
    lane.bytes += bytes;
    this.bytes += bytes;
  }

  private lane(shard: number): Lane {
    let lane = this.lanes.get(shard);
    if (!lane) {
      lane = new Lane();
      this.lanes.set(shard, lane);
    }
    return lane;
  }
}
