import { brand, PerdureError } from '../errors/base.js';
import { usableHeapBytes } from '../heap.js';
import { RUN_TOO_LARGE } from '../protocol/worker.js';

const MIB = 1024 * 1024;
/** The rest of the heap is for the user's code, for the copies that it is given, and for the garbage collector. */
const HEAP_SHARES = { alone: 1 / 2, besideNode: 1 / 3 };
const LEAST_LIMIT_BYTES = 8 * MIB;
const ACTIVITY_SHARE = 1 / 5;
/** Of the memory for workflows. Functions grow while they run, and the rest also keeps those that wait. */
const HISTORY_SHARE = 1 / 4;

/** What can give memory back. */
export interface Evictable {
  readonly bytes: number;
  /** Tells whether there was anything to drop. */
  evictOne(): boolean;
}

const shared: Partial<Record<keyof typeof HEAP_SHARES, WorkerMemory>> = {};

/** What a worker keeps in its heap, in estimated bytes. Small tasks are not counted, since slots bound them. */
export class WorkerMemory {
  /** For all workflow functions and their tasks together, and so also the most for one run. */
  readonly workflowBytes: number;
  /** For the inputs of activities. */
  readonly activityBytes: number;
  /** For the histories that are arriving or being replayed. The oldest of them may take more. */
  readonly historyBytes: number;
  /** Functions that a running `ctx.run` keeps in memory, in a cache or not. */
  pinned = 0;
  inputs = 0;
  readonly caches = new Set<Evictable>();
  /** Oldest first, with the bytes of each. */
  readonly #histories = new Map<object, number>();
  #inHistories = 0;

  constructor(readonly limit: number) {
    this.activityBytes = Math.ceil(limit * ACTIVITY_SHARE);
    this.workflowBytes = limit - this.activityBytes;
    this.historyBytes = Math.ceil(this.workflowBytes * HISTORY_SHARE);
  }

  /** Workers that set no limit have one heap, and so share this. */
  static ofProcess(place: keyof typeof HEAP_SHARES): WorkerMemory {
    shared[place] ??= new WorkerMemory(Math.max(LEAST_LIMIT_BYTES, Math.floor(usableHeapBytes() * HEAP_SHARES[place])));
    return shared[place];
  }

  /** Counts a history at its new size, if dropping cached functions can make room for it. */
  tryHoldHistory(history: object, bytes: number): boolean {
    const total = this.#inHistories - (this.#histories.get(history) ?? 0) + bytes;
    const [oldest = history] = this.#histories.keys();
    if (total + this.pinned > this.workflowBytes || (total > this.historyBytes && history !== oldest)) return false;
    this.#histories.set(history, bytes);
    this.#inHistories = total;
    this.evict();
    return true;
  }

  releaseHistory(history: object): void {
    this.#inHistories -= this.#histories.get(history) ?? 0;
    this.#histories.delete(history);
  }

  /** One input always fits, so that none waits for ever. */
  hasRoomForInput(bytes: number): boolean {
    return this.inputs === 0 || this.inputs + bytes <= this.activityBytes;
  }

  /** Drops cached functions, from the fullest cache first, until all fits with `spareBytes` left over. */
  evict(spareBytes = 0): void {
    for (;;) {
      let bytes = this.#inHistories + spareBytes;
      for (const cache of this.caches) bytes += cache.bytes;
      if (bytes <= this.workflowBytes) return;
      if (![...this.caches].sort((a, b) => b.bytes - a.bytes).some((cache) => cache.evictOne())) return;
    }
  }
}

/** Blocks a run on this worker. A larger one may still run it. */
export class RunTooLargeError extends PerdureError {
  declare readonly code: 'LIMIT_EXCEEDED';

  /** `cause` says what takes the memory, and `advice` how the workflow could take less. */
  constructor(cause: string, bytes: number, { workflowBytes }: WorkerMemory, advice: string) {
    super(
      'LIMIT_EXCEEDED',
      `The run needs at least ${toSize(bytes)} of a worker's memory for ${cause}, but this worker has ` +
        `${toSize(workflowBytes)} for workflows. Start one with a larger heap (--max-old-space-size), or ${advice}.`,
    );
  }
}
brand(RunTooLargeError, RUN_TOO_LARGE);

export function historyTooLarge(bytes: number, memory: WorkerMemory): RunTooLargeError {
  return new RunTooLargeError('its history', bytes, memory, 'have the workflow continue as new sooner');
}

export function stepsTooLarge(bytes: number, memory: WorkerMemory): RunTooLargeError {
  return new RunTooLargeError('its history and the steps that it has begun', bytes, memory, 'begin fewer at a time');
}

function toSize(bytes: number): string {
  return `${(bytes / MIB).toFixed(1)} MiB`;
}
