import { type Account, Hold, SMALL_BYTES } from '../../common/memory-budget.js';
import type { FetchedRecord } from '../wire/fetched-record.js';
import { type Bookmark, further } from './position.js';

/** It takes about this many commands in flight to fill the shards' commits. */
export const WINDOW_RECORDS = 1024;
const WINDOW_BYTES = 16 * 1024 * 1024;
/** Enough to keep the window busy while a paused consumer gets going again. */
const WAITING_RECORDS = 4096;
const WAITING_BYTES = 16 * 1024 * 1024;

/** The records of one fetch. `next` may lie beyond the last of them. */
interface Chunk {
  partition: number;
  records: FetchedRecord[];
  next: number;
  begun: number;
}

interface Slot {
  partition: number;
  bookmark: Bookmark;
  bytes: number;
  done: boolean;
}

export interface WindowOptions {
  /** A rejection leaves the record unfinished for good. */
  deliver(partition: number, record: FetchedRecord): Promise<void>;
  onProgress(): void;
  /** Counts the commands in flight of all the node's triggers. Without one, only the window bounds them. */
  account?: Account;
}

const bytesOf = (record?: FetchedRecord) => (record?.key?.length ?? 0) + (record?.value?.length ?? 0);

/**
 * Begins records in the order in which they came, a bounded number ahead of the oldest unfinished one. So once it has
 * drained, nothing beyond its bookmarks has been delivered, and a trigger may rest for longer than request ids last.
 */
export class DeliveryWindow {
  /** How far each partition is finished without a gap. */
  readonly finished = new Map<number, Bookmark>();
  private readonly begun = new Map<number, Bookmark>();
  private readonly slots: Slot[] = [];
  private waiting: Chunk[] = [];
  private waitingRecords = 0;
  private waitingBytes = 0;
  private bytes = 0;
  private onDrained: (() => void) | undefined;

  constructor(private readonly options: WindowOptions) {}

  get full(): boolean {
    return this.waitingRecords >= WAITING_RECORDS || this.waitingBytes >= WAITING_BYTES;
  }

  /** Where to read a partition on from, given its stored bookmark. What was begun here will be finished here. */
  resume(partition: number, stored: Bookmark | undefined): Bookmark | undefined {
    const bookmark = further(this.begun.get(partition), stored);
    if (bookmark) this.begun.set(partition, bookmark);
    return bookmark;
  }

  add(partition: number, records: FetchedRecord[], next: number): void {
    this.waiting.push({ partition, records, next, begun: 0 });
    this.waitingRecords += records.length;
    for (const record of records) this.waitingBytes += bytesOf(record);
    this.advance();
  }

  /** Forgets the records that were not begun. */
  dropWaiting(): void {
    this.waiting = [];
    this.waitingRecords = 0;
    this.waitingBytes = 0;
  }

  /** Resolves once the records that were begun are finished. */
  async drain(): Promise<void> {
    this.dropWaiting();
    if (this.slots.length === 0) return;
    await new Promise<void>((resolve) => {
      this.onDrained = resolve;
    });
  }

  private advance(): void {
    for (;;) {
      const [oldest] = this.slots;
      const [chunk] = this.waiting;
      if (oldest?.done) {
        this.slots.shift();
        this.bytes -= oldest.bytes;
        this.finished.set(oldest.partition, oldest.bookmark);
      } else if (chunk && this.slots.length < WINDOW_RECORDS && this.bytes < WINDOW_BYTES && this.hasRoomFor(chunk)) {
        this.begin(chunk);
      } else {
        break;
      }
    }
    if (this.slots.length === 0) this.onDrained?.();
    this.options.onProgress();
  }

  /** One record may always be under way, so the window never depends on another to be advanced. */
  private hasRoomFor({ records, begun }: Chunk): boolean {
    const { account } = this.options;
    return !account || this.slots.length === 0 || account.admits(bytesOf(records[begun]) <= SMALL_BYTES);
  }

  private begin(chunk: Chunk): void {
    const { partition } = chunk;
    const record = chunk.records[chunk.begun++];
    const last = record
      ? { offset: Number(record.offset), timestamp: record.timestamp }
      : this.begun.get(partition)?.last;
    const endsChunk = chunk.begun >= chunk.records.length;
    if (endsChunk) this.waiting.shift();
    const bookmark = { next: endsChunk ? chunk.next : Number(record?.offset) + 1, last };
    const slot = { partition, bookmark, bytes: bytesOf(record), done: !record };
    this.begun.set(partition, bookmark);
    this.slots.push(slot);
    if (!record) return;
    this.bytes += slot.bytes;
    this.waitingBytes -= slot.bytes;
    this.waitingRecords--;
    const { account } = this.options;
    const hold = account && new Hold(account);
    // As a command, and as the inbox record that is made of it.
    hold?.add(2 * slot.bytes);
    const finish = () => {
      hold?.close();
      slot.done = true;
      if (slot === this.slots[0]) this.advance();
    };
    this.options.deliver(partition, record).then(finish, () => hold?.close());
  }
}
