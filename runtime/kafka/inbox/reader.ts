import { setTimeout as sleep } from 'node:timers/promises';
import { Refusal } from '../../../sdk/protocol/problem.js';
import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/logging.js';
import type { Warnings } from '../../common/warnings.js';
import type { Envelope } from '../../contracts/inbox.js';
import type { Namespaces } from '../../store/namespaces.js';
import type { DeadLetters } from '../dead-letters.js';
import type { Fetched, Group } from '../group.js';
import { describeError } from '../kafka-errors.js';
import { describeOpenTransaction, OPEN_TRANSACTION, TransactionWatch } from '../open-transactions.js';
import type { FetchedRecord } from '../wire/fetched-record.js';
import type { ResumePoint } from './inbox-topic.js';
import type { RecordCodec } from './records.js';

const LOOKUP_RETRY_MS = 500;
/** Short, because the nodes' own commands wait behind another producer's transaction too. */
const REPORT_TRANSACTION_AFTER_MS = 3000;

/** What a reader needs of a shard. */
export interface Recipient {
  readonly offset: number | undefined;
  readonly committedOffset: number | undefined;
  readonly congested: boolean;
  deliver(envelope: Envelope | undefined, offset: number, bytes?: number): void;
}

export interface ReaderContext {
  group: Pick<Group, 'seek' | 'pause' | 'resume'>;
  codec: RecordCodec;
  deadLetters: Pick<DeadLetters, 'setAside'>;
  namespaces: Pick<Namespaces, 'has' | 'require'>;
  warnings: Pick<Warnings, 'raise' | 'clear'>;
  clock: Pick<Clock, 'now'>;
  log: Log;
  /** The reader's `trouble` has changed. */
  onTrouble(): void;
  /** A fetch did not begin at the offset that this reader expected, and the reader has stopped. */
  onOffsetMismatch(partition: number): void;
}

interface Item {
  message: FetchedRecord;
  envelope?: Envelope;
  /** Why the record is a dead letter. */
  reason?: string;
}

/** Feeds one partition to its shard, in order and without gaps, from one seek until the next. */
export class PartitionReader {
  /** Why no command reaches the shard, though the partition is being read. */
  trouble: string | undefined;
  private readonly transactions: TransactionWatch;
  /** Fetches that wait behind one that needs the catalog or the dead-letter topic. */
  private readonly waiting: Fetched[] = [];
  /** The shard counts offsets from here. */
  private readonly base: number;
  private readonly first: number;
  private next: number;
  private high: number;
  private settling = false;
  private paused = true;
  private stopped = false;

  constructor(
    private readonly context: ReaderContext,
    private readonly partition: number,
    private readonly shard: Recipient,
    { base, next, high }: ResumePoint,
  ) {
    this.base = base;
    this.first = next;
    this.next = next;
    this.high = high;
    this.transactions = new TransactionWatch(context.clock, REPORT_TRANSACTION_AFTER_MS, (offset) =>
      this.onHeld(offset),
    );
    if ((shard.offset ?? 0) !== base + next) shard.deliver(undefined, base + next - 1);
    context.group.seek(partition, next);
    this.regulate();
  }

  /** The Kafka offset below which the shard has committed everything. */
  get committed(): number | undefined {
    const { committedOffset } = this.shard;
    return committedOffset === undefined || committedOffset < this.base ? undefined : committedOffset - this.base;
  }

  /** Records that the shard has not committed, as of the last fetch. */
  get lag(): number {
    return Math.max(0, this.high - (this.committed ?? this.first));
  }

  take(fetched: Fetched): void {
    if (this.stopped) return;
    // The offset was out of range.
    if (fetched.from !== this.next) {
      this.stop();
      this.context.onOffsetMismatch(this.partition);
      return;
    }
    this.high = fetched.high;
    this.transactions.see(fetched);
    if (fetched.next === this.next) return;
    this.next = fetched.next;
    this.waiting.push(fetched);
    this.drain();
  }

  /** Pauses or resumes the partition, as the shard has room. */
  regulate(): void {
    const paused = this.stopped || this.shard.congested || this.waiting.length > 0;
    if (paused === this.paused) return;
    this.paused = paused;
    if (paused) this.context.group.pause(this.partition);
    else this.context.group.resume(this.partition);
  }

  /** Reads on from where it was, after a join has made the group forget that. */
  reposition(): void {
    this.paused = true;
    this.context.group.seek(this.partition, this.next);
    this.regulate();
  }

  stop(): void {
    this.stopped = true;
    this.transactions.reset();
    this.regulate();
  }

  private onHeld(offset: number | undefined): void {
    const { codec, warnings, onTrouble } = this.context;
    const subject = `${codec.topic} ${this.partition}`;
    this.trouble = offset === undefined ? undefined : describeOpenTransaction(codec.topic, this.partition, offset);
    if (this.trouble) warnings.raise(OPEN_TRANSACTION, subject, this.trouble);
    else warnings.clear(OPEN_TRANSACTION, subject, `Shard ${this.partition} no longer waits for a transaction here`);
    onTrouble();
  }

  private drain(): void {
    while (!this.settling && !this.stopped && this.waiting.length > 0) {
      const { messages, next } = this.waiting.shift() as Fetched;
      const items = messages.map((message) => this.decode(message));
      if (items.some((item) => item.reason !== undefined || this.unknownNamespace(item) !== undefined)) {
        void this.settle(items, next);
      } else {
        this.deliver(items, next);
      }
    }
    this.regulate();
  }

  private decode(message: FetchedRecord): Item {
    try {
      return { message, envelope: this.context.codec.decode(this.partition, message) };
    } catch (error) {
      return { message, reason: describeError(error) };
    }
  }

  private unknownNamespace({ envelope }: Item): string | undefined {
    const namespace = envelope?.command.namespace;
    return namespace === undefined || this.context.namespaces.has(namespace) ? undefined : namespace;
  }

  /** The shard's offset must not pass a record before its dead letter is safe. */
  private async settle(items: Item[], next: number): Promise<void> {
    this.settling = true;
    const missing = new Map<string, string | undefined>();
    for (const item of items) {
      const namespace = this.unknownNamespace(item);
      if (namespace === undefined) continue;
      if (!missing.has(namespace)) missing.set(namespace, await this.whyMissing(namespace));
      item.reason = missing.get(namespace);
    }
    if (this.stopped) return;
    const origin = { topic: this.context.codec.topic, partition: String(this.partition) };
    await Promise.all(
      items.flatMap(({ message, reason }) =>
        reason === undefined
          ? []
          : this.context.deadLetters.setAside({ ...origin, offset: message.offset }, message, reason),
      ),
    );
    if (this.stopped) return;
    this.settling = false;
    this.deliver(items, next);
    this.drain();
  }

  private async whyMissing(namespace: string): Promise<string | undefined> {
    while (!this.stopped) {
      try {
        await this.context.namespaces.require(namespace);
        break;
      } catch (error) {
        if (error instanceof Refusal && error.problem.code === 'NAMESPACE_NOT_FOUND') return error.message;
        this.context.log.warn({ namespace, cause: describeError(error) }, 'could not look up a namespace');
        await sleep(LOOKUP_RETRY_MS);
      }
    }
    return undefined;
  }

  private deliver(items: Item[], next: number): void {
    let last = -1;
    for (const { message, envelope, reason } of items) {
      last = Number(message.offset);
      this.shard.deliver(reason === undefined ? envelope : undefined, this.base + last, message.value?.length);
    }
    if (last < next - 1) this.shard.deliver(undefined, this.base + next - 1);
  }
}
