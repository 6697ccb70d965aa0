import type { Clock } from '../../common/clock.js';
import type { Log } from '../../common/logging.js';
import { RetryPacer } from '../../common/pacing.js';
import type { Warnings } from '../../common/warnings.js';
import type { PartitionEnds } from '../admin.js';
import type { Fetched, Group, GroupListener, PartitionOffset } from '../group.js';
import { describeError } from '../kafka-errors.js';
import { OPEN_TRANSACTION, TransactionWatch } from '../open-transactions.js';
import type { Bookmark, Position } from './position.js';
import type { SourceTopics } from './source-topics.js';
import type { DeliveryWindow } from './window.js';

/** Producers may rightly keep a transaction open for seconds. */
const REPORT_TRANSACTION_AFTER_MS = 10_000;

export interface ReaderOptions {
  topic: string;
  group: Pick<Group, 'seek' | 'pause' | 'resume'>;
  window: DeliveryWindow;
  position: Pick<Position, 'read'>;
  topics: Pick<SourceTopics, 'endsOrErrors'>;
  /** What log lines say about the trigger. */
  label: { namespace: string; trigger: string };
  warnings: Pick<Warnings, 'raise' | 'clear'>;
  clock: Clock;
  log: Log;
  /** The partition's offsets no longer mean what they did. */
  onLost(partition: number, bookmark: Bookmark): void;
  /** Retention removed the records from `from` up to `next` before they were read. */
  onExpired(partition: number, from: number, next: number): Promise<void>;
}

interface Reading {
  /** Where it began. */
  bookmark: Bookmark;
  /** The offset that the next fetch must begin at. */
  expected: number;
  transactions: TransactionWatch;
}

/** Feeds the window with the partitions that a trigger's consumer group gives this node. */
export class TriggerReader implements GroupListener {
  /** Why it reads nothing. */
  trouble: string | undefined;
  /** Replaced whenever reading starts over. */
  private assigned: number[] | undefined;
  private readonly readings = new Map<number, Reading>();
  private paused = true;
  private stopped = false;

  constructor(private readonly options: ReaderOptions) {}

  onAssigned(partitions: number[]): void {
    this.forget();
    if (this.stopped) return;
    this.assigned = [...partitions];
    void this.take(this.assigned);
  }

  onExpelled(error: unknown): void {
    this.forget();
    this.complain(error);
  }

  onFetched(fetched: Fetched): void {
    const { partition, from, next, messages } = fetched;
    const reading = this.readings.get(partition);
    if (!reading) return;
    const { bookmark, expected } = reading;
    // The offset was out of range.
    if (from !== expected) {
      this.onAssigned(this.assigned ?? []);
      return;
    }
    reading.transactions.see(fetched);
    if (next === from) return;
    const [first] = messages;
    if (
      bookmark.last &&
      Number(first?.offset) === bookmark.last.offset &&
      first?.timestamp !== bookmark.last.timestamp
    ) {
      this.lose(partition, bookmark);
      return;
    }
    reading.expected = next;
    if (next <= bookmark.next) return;
    const unseen = from >= bookmark.next ? messages : messages.filter(({ offset }) => Number(offset) >= bookmark.next);
    this.options.window.add(partition, unseen, next);
  }

  committedOffsets(): PartitionOffset[] {
    return [...this.readings].map(([partition, { bookmark }]) => ({
      partition,
      offset: Math.max(bookmark.next, this.options.window.finished.get(partition)?.next ?? 0),
    }));
  }

  /** Pauses or resumes the partitions, as the window has room. */
  regulate(): void {
    this.setPaused(this.options.window.full);
  }

  stop(): void {
    this.stopped = true;
    this.forget();
  }

  private forget(): void {
    this.setPaused(true);
    this.assigned = undefined;
    for (const { transactions } of this.readings.values()) transactions.reset();
    this.readings.clear();
    this.options.window.dropWaiting();
  }

  private setPaused(paused: boolean): void {
    if (paused === this.paused) return;
    this.paused = paused;
    for (const partition of this.readings.keys()) this.options.group[paused ? 'pause' : 'resume'](partition);
  }

  private async take(assigned: number[]): Promise<void> {
    const { topic, group, window, position, topics, clock } = this.options;
    const pacer = new RetryPacer(clock);
    let left = assigned;
    while (this.assigned === assigned) {
      try {
        // In this order, so that a bookmark beyond the end cannot come from looking at different times.
        const stored = await position.read();
        const ends = await topics.endsOrErrors(topic);
        if (!stored || !ends) throw new Error(stored ? `Topic ${topic} does not exist.` : 'The trigger was deleted.');
        if (this.assigned !== assigned) return;
        const planned = await Promise.all(
          left.map((partition) => {
            const end = ends[partition];
            if (!end) throw new Error(`Topic ${topic} has no partition ${partition}.`);
            return end instanceof Error ? [] : this.plan(end, window.resume(partition, stored[partition]));
          }),
        );
        if (this.assigned !== assigned) return;
        this.setPaused(true);
        for (const { partition, ...reading } of planned.flat()) {
          this.readings.set(partition, { ...reading, transactions: this.watchTransactions(partition) });
          group.seek(partition, reading.expected);
        }
        this.regulate();
        // A partition that has no leader, or a silent one, holds up no other.
        left = left.filter((partition) => ends[partition] instanceof Error);
        if (left[0] !== undefined) throw ends[left[0]];
        this.trouble = undefined;
        return;
      } catch (error) {
        if (this.assigned !== assigned) return;
        this.complain(error);
        await pacer.wait();
      }
    }
  }

  /** Gives nothing for a partition that cannot be read. */
  private async plan({ partition, low, high }: PartitionEnds, bookmark: Bookmark = { next: low }) {
    if (bookmark.lost || bookmark.next > high) {
      this.lose(partition, bookmark);
      return [];
    }
    if (bookmark.next < low) {
      await this.options.onExpired(partition, bookmark.next, low);
      this.options.window.add(partition, [], low);
      return [{ partition, bookmark: { next: low }, expected: low }];
    }
    // The last record is read once more, to see that it is still the same.
    return [
      {
        partition,
        bookmark,
        expected: bookmark.last && bookmark.last.offset >= low ? bookmark.last.offset : bookmark.next,
      },
    ];
  }

  private watchTransactions(partition: number): TransactionWatch {
    const { topic, label, warnings, clock } = this.options;
    // Every key may read the message, so only the subject, which goes to the log, has the names.
    const subject = `${topic} ${partition}, for trigger ${label.namespace}/${label.trigger}`;
    const message = `A trigger waits for a transaction that a producer has left open in partition ${partition} of its topic. The trigger's problem and this node's log say which.`;
    return new TransactionWatch(clock, REPORT_TRANSACTION_AFTER_MS, (offset) => {
      if (offset === undefined)
        warnings.clear(OPEN_TRANSACTION, subject, 'A trigger no longer waits for a transaction here');
      else warnings.raise(OPEN_TRANSACTION, subject, message);
    });
  }

  private lose(partition: number, bookmark: Bookmark): void {
    const { group, label, log, onLost } = this.options;
    group.pause(partition);
    this.readings.get(partition)?.transactions.reset();
    this.readings.delete(partition);
    log.error({ ...label, partition }, "a trigger's topic was re-created or lost records, so it reads no further");
    onLost(partition, bookmark);
  }

  private complain(error: unknown): void {
    const reason = describeError(error);
    const { label, log } = this.options;
    if (reason !== this.trouble) log.warn({ ...label, reason }, 'a trigger cannot read its topic, and will try again');
    this.trouble = reason;
  }
}
