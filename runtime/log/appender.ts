import { invariant } from '../common/invariant.js';
import type { LogRecord } from '../store/store.js';
import { FencedError, type ShardLog, type ShardOwner } from './commit-log.js';
import type { LogWriter } from './log-writer.js';
import type { ShardBatch } from './record-format.js';
import type { ShardRow, ShardRows } from './shard-rows.js';

export interface AppenderParts {
  writer: LogWriter;
  rows: ShardRows;
  /** The shard needs fewer records than before. */
  onCheckpointed(): void;
}

/** One ownership of a shard in a node's log. It knows which of the log's records that shard still needs. */
export class Appender implements ShardLog {
  state: 'serving' | 'released' | 'abandoned' | 'deposed' = 'serving';
  private deposedBy: unknown;
  private head: number;
  /** The committed records that no finished checkpoint covers, oldest first. */
  private readonly unsaved: { seq: number; position: number }[] = [];
  private call: { done: Promise<void>; reject(error: unknown): void } | undefined;
  private wasRefused = false;

  constructor(
    readonly shard: number,
    private readonly row: ShardRow,
    private readonly owner: ShardOwner,
    private readonly parts: AppenderParts,
  ) {
    this.head = row.head;
  }

  get canAppend(): boolean {
    // A deposed owner is let through, to hear why from its append.
    this.wasRefused = this.state === 'serving' && !this.parts.writer.hasRoom;
    return !this.wasRefused;
  }

  /** The position of the oldest record that the shard's next owner would need. */
  get oldestNeeded(): number | undefined {
    return this.unsaved[0]?.position;
  }

  append({ seq, body }: LogRecord): Promise<void> {
    return this.send({ shard: this.shard, epoch: this.row.epoch, seq, body });
  }

  confirm(): Promise<void> {
    return this.send(undefined);
  }

  checkpointed(seq: number): void {
    const firstNeeded = this.unsaved.findIndex((record) => record.seq > seq);
    this.unsaved.splice(0, firstNeeded < 0 ? this.unsaved.length : firstNeeded);
    this.parts.onCheckpointed();
  }

  async release(stamp: number): Promise<void> {
    if (this.state === 'deposed') throw this.deposedBy;
    this.assertServing();
    // The ownership ends even if the release is refused, or the node could never take the shard again.
    this.abandon();
    this.assertDrained();
    this.state = 'released';
    const { shard, row, head } = this;
    // If the change is refused, another node has claimed the shard, which hands it over just as well.
    await this.parts.rows.change(shard, row.version, {
      epoch: row.epoch,
      stamp: Math.max(stamp, row.stamp),
      head,
      source: { kind: 'released' },
    });
  }

  abandon(): void {
    if (this.state === 'serving') this.state = 'abandoned';
  }

  /** Resolves once no append is in flight. */
  async drain(): Promise<void> {
    if (!this.call) return;
    this.parts.writer.flush();
    await this.call.done;
  }

  offerRoom(): void {
    if (!this.wasRefused || this.state !== 'serving') return;
    this.wasRefused = false;
    this.owner.onRoom();
  }

  askForCheckpoint(): void {
    if (this.state === 'serving') this.owner.onCheckpointWanted();
  }

  /** Without a `failure`, the reason is a seal. */
  depose(failure?: unknown): void {
    const error = failure ?? new FencedError(this.shard, this.row.epoch);
    const wasServing = this.state === 'serving';
    this.state = 'deposed';
    this.deposedBy = error;
    this.call?.reject(error);
    this.call = undefined;
    if (wasServing) this.owner.onDeposed(error);
  }

  private send(batch: ShardBatch | undefined): Promise<void> {
    if (this.state === 'deposed') return Promise.reject(this.deposedBy);
    const { shard, head } = this;
    this.assertServing();
    invariant(!this.call, 'a shard has one append or confirmation in flight', { shard, head });
    invariant(!batch || batch.seq === head + 1, "a shard's records are consecutive", { shard, head, seq: batch?.seq });
    let reject: (error: unknown) => void = () => {};
    const done = new Promise<void>((resolve, rejectDone) => {
      reject = rejectDone;
      const onCommitted = (position: number) => {
        this.call = undefined;
        if (batch) {
          this.head = batch.seq;
          this.unsaved.push({ seq: batch.seq, position });
        }
        resolve();
      };
      this.parts.writer.add({ batch, onCommitted });
    });
    this.call = { done, reject };
    return done;
  }

  /** The successor of a released shard does not seal this log, so a read of the seal would prove nothing. */
  private assertServing(): void {
    const { shard, state } = this;
    invariant(state === 'serving', 'a shard neither reads nor writes once it is given up', { shard, state });
  }

  /** The successor of a released shard reads only its checkpoint. */
  private assertDrained(): void {
    const facts = { shard: this.shard, inFlight: this.call !== undefined, unsaved: this.unsaved.length };
    invariant(!facts.inFlight && facts.unsaved === 0, 'a checkpoint covers all records of a released shard', facts);
  }
}
