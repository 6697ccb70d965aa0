import { heapBytes } from '../heap.js';
import { type ActivityResult, SMALL_TASK_BYTES } from '../protocol/worker.js';

/** A result that waits for its `ack`. Hundreds of activities can end together, so a large one waits outside the heap. */
export class KeptResult {
  /** It is 0 for a small one. */
  readonly bytes: number;
  readonly #kept: ActivityResult | Buffer;

  constructor(result: ActivityResult) {
    const isSmall = heapBytes(result.outcome === 'completed' ? result.result : result) <= SMALL_TASK_BYTES;
    const packed = isSmall ? undefined : Buffer.from(JSON.stringify(result));
    this.#kept = packed ?? result;
    this.bytes = packed?.length ?? 0;
  }

  read(): ActivityResult {
    return Buffer.isBuffer(this.#kept) ? JSON.parse(this.#kept.toString()) : this.#kept;
  }
}
