import { type Checkpoint, LOG_CAPACITY, type LogRecord, type Ownership } from '../store.js';

/** One shard's fence, checkpoint and the records beyond it. */
export class ShardLog {
  #epoch = 0;
  #head = 0;
  #records: LogRecord[] = [];
  #checkpoint?: Pick<Checkpoint, 'seq' | 'stamp' | 'body'>;

  acquire(): Ownership {
    return { epoch: ++this.#epoch, head: this.#head, checkpoint: this.#checkpoint?.body, records: [...this.#records] };
  }

  readCheckpoint(): Pick<Checkpoint, 'seq' | 'body'> | undefined {
    return this.#checkpoint && { seq: this.#checkpoint.seq, body: this.#checkpoint.body };
  }

  owns(epoch: number): boolean {
    return epoch === this.#epoch;
  }

  commit(epoch: number, { seq, body }: LogRecord): boolean {
    if (!this.owns(epoch) || seq !== this.#head + 1) return false;
    // A ring would lose a record here, so tests on this store must not get away with it.
    if (this.#records.length >= LOG_CAPACITY) {
      throw new Error(`Record ${seq} is more than ${LOG_CAPACITY} records beyond its shard's checkpoint.`);
    }
    this.#records.push({ seq, body });
    this.#head = seq;
    return true;
  }

  advance({ seq, stamp, body }: Checkpoint): void {
    if (this.#checkpoint && this.#checkpoint.stamp > stamp) return;
    this.#checkpoint = { seq, stamp, body };
    this.#records = this.#records.filter((record) => record.seq > seq);
  }
}
