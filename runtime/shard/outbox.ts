import type { Address } from '../actors/commands.js';
import type { Notice } from '../actors/notices.js';
import { shardOf } from '../actors/partition.js';
import { getOrAdd } from '../common/maps.js';
import type { Hold } from '../common/memory-budget.js';
import { type Envelope, PUBLISHER, type Publisher, type Receiver } from '../contracts/inbox.js';
import type { Batch } from './batch.js';
import type { Batches } from './batches.js';
import type { PartStates } from './checkpoint/format.js';
import type { CheckpointPart } from './checkpoint/part.js';
import type { Perform } from './effects.js';
import type { OutboxItem, RecordBody } from './format.js';
import { OutboxLane, toReceiver, toStoredLane } from './outbox-lane.js';
import type { ShardScope } from './scope.js';

/** With this many unconfirmed in all, the lanes that hold more than their share take no more from workflows. */
export const MAX_UNCONFIRMED = 50_000;
/** Likewise for their size. Every checkpoint holds them all, in one string. */
export const MAX_UNCONFIRMED_BYTES = 32 * 1024 * 1024;
/** While the node has no room for messages, a lane is full at this size, and without a reserve at any. */
const SHORT_LANE_BYTES = 256 * 1024;

export const TOO_MANY_NOTICES = {
  code: 'OVERLOADED',
  message: 'Too many messages wait to be published.',
  retryAfter: 1000,
} as const;

/** Messages between shards, each accepted once and in order, whatever the inbox loses or repeats. */
export class Outbox implements CheckpointPart<'outbox'> {
  readonly name = 'outbox';
  unconfirmed = 0;
  private unconfirmedBytes = 0;
  private readonly hold: Hold;
  private readonly lanes = new Map<Receiver, OutboxLane>();
  /** The last number accepted from each shard. */
  private readonly received = new Map<number, number>();

  constructor(
    private readonly scope: ShardScope,
    private readonly batches: Batches,
    private readonly perform: Perform,
    private readonly publisher: Pick<Publisher, 'wants'> | undefined,
  ) {
    this.hold = scope.hold(scope.memory.messages);
  }

  /** Until then no lane is full. */
  get isOverLimit(): boolean {
    return this.isOverOwnLimit || !this.hold.account.hasRoom();
  }

  private get isOverOwnLimit(): boolean {
    return this.unconfirmedBytes >= MAX_UNCONFIRMED_BYTES || this.unconfirmed >= MAX_UNCONFIRMED;
  }

  /** Each lane is sure of an equal share, so a stuck one holds up no other, and all together stay below twice the limit. */
  isFull(receiver: Receiver): boolean {
    const { account } = this.hold;
    if (!account.hasRoom()) {
      const hasReserve = account.hasReserve();
      if (!hasReserve || (this.lanes.get(receiver)?.bytes ?? 0) >= SHORT_LANE_BYTES) {
        this.scope.wakeOn(hasReserve ? 'room' : 'reserve', account);
        return true;
      }
    }
    const lane = this.isOverOwnLimit && this.lanes.get(receiver);
    if (!lane) return false;
    const lanes = this.scope.shardCount + 1;
    return lane.bytes * lanes >= MAX_UNCONFIRMED_BYTES || lane.pending.length * lanes >= MAX_UNCONFIRMED;
  }

  receiverOf(address: Address): number {
    return shardOf(address, this.scope.shardCount);
  }

  send({ command, route }: Envelope): void {
    this.append(this.receiverOf(command), { command, route });
  }

  /** Lets a caller save the work of making a notice that would be dropped. */
  publishes(namespace: string, kind: Notice['kind'], topic?: string): boolean {
    return this.publisher?.wants(namespace, kind, topic) === true;
  }

  cannotPublish(namespace: string, kind: Notice['kind'], topic?: string): boolean {
    return this.isFull(PUBLISHER) && this.publishes(namespace, kind, topic);
  }

  publish(notice: Notice): void {
    const topic = notice.kind === 'message' ? notice.message.topic : 'topic' in notice ? notice.topic : undefined;
    if (this.publishes(notice.namespace, notice.kind, topic)) this.append(PUBLISHER, { notice });
  }

  isNext({ shard, number }: OutboxItem['via']): boolean {
    return number === (this.received.get(shard) ?? 0) + 1;
  }

  /** Takes only the sender's next number. It will send a later one again. */
  accept({ shard, number }: OutboxItem['via']): boolean {
    const previous = this.received.get(shard) ?? 0;
    const isNext = number === previous + 1;
    if (isNext) this.received.set(shard, number);
    // A repeat is confirmed too, since its sender may have missed the last confirmation.
    this.batches.open.received.set(shard, isNext ? number : previous);
    return isNext;
  }

  committed(batch: Batch): void {
    for (const [receiver, number] of batch.lastSent) this.lane(receiver).commit(number);
  }

  confirmed(receiver: Receiver, number: number): void {
    const lane = this.lanes.get(receiver);
    if (!lane) return;
    // Runs may be waiting for room.
    if (this.isOverLimit) this.scope.wake();
    const [count, bytes] = [lane.pending.length, lane.bytes];
    lane.confirm(number);
    this.unconfirmed -= count - lane.pending.length;
    this.unconfirmedBytes -= bytes - lane.bytes;
  }

  /** Sends what earlier owners left unconfirmed. */
  sendRecovered(): void {
    for (const lane of this.lanes.values()) lane.commit(lane.last);
  }

  save(): PartStates['outbox'] {
    const lanes = [...this.lanes].map(([receiver, { last, pending }]) => ({
      lane: toStoredLane(receiver),
      last,
      pending,
    }));
    return { lanes, received: [...this.received] };
  }

  restore(state: PartStates['outbox'] | undefined, records: RecordBody[]): void {
    const addStored = (lane: number, item: OutboxItem) => this.add(toReceiver(lane), item, JSON.stringify(item).length);
    for (const { lane, last, pending } of state?.lanes ?? []) {
      const receiver = toReceiver(lane);
      this.lanes.set(receiver, new OutboxLane(this.scope, this.perform, this.hold, receiver, last - pending.length));
      for (const item of pending) addStored(lane, item);
    }
    for (const [shard, number] of state?.received ?? []) this.received.set(shard, number);
    for (const record of records) {
      for (const [shard, number] of record.received ?? []) this.received.set(shard, number);
      for (const [lane, item] of record.sent ?? []) addStored(lane, item);
    }
  }

  private append(receiver: Receiver, content: Envelope | { notice: Notice }): void {
    const number = this.lane(receiver).last + 1;
    const item = { ...content, via: { shard: this.scope.shard, number } };
    const text = JSON.stringify([toStoredLane(receiver), item]);
    this.add(receiver, item, text.length);
    const batch = this.batches.open;
    batch.sent.push(text);
    batch.lastSent.set(receiver, number);
    this.batches.count(text);
    this.scope.wake();
  }

  private add(receiver: Receiver, item: OutboxItem, bytes: number): void {
    this.lane(receiver).add(item, bytes);
    this.unconfirmed++;
    this.unconfirmedBytes += bytes;
  }

  private lane(receiver: Receiver): OutboxLane {
    return getOrAdd(this.lanes, receiver, () => new OutboxLane(this.scope, this.perform, this.hold, receiver));
  }
}
