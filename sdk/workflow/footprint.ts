import { heapBytes } from '../heap.js';
import type { Decision, HistoryEvent, Step } from '../protocol/history.js';
import { SMALL_TASK_BYTES } from '../protocol/worker.js';
import { historyTooLarge, stepsTooLarge, type WorkerMemory } from './memory.js';

/** What the engine keeps for one waiting function, and for each step that it awaits. */
const FUNCTION_BYTES = 6000;
const STEP_BYTES = 2000;
/** Steps are held as they are and as a codec's output, which is base64. */
const ENCODED_FACTOR = 2.5;

/** A start event stays in memory beside the function's copy of its input. A string needs no copy. */
export function copyBytes(event: Partial<HistoryEvent> | undefined): number {
  return event?.type === 'workflowStarted' && typeof event.input === 'object' ? heapBytes(event.input) : 0;
}

/** The steps that a function awaits, with what to do with the outcome of each. */
export class PendingSteps<Handler> extends Map<number, Handler> {
  /** Of their inputs, which stay in memory with the handlers. */
  inputBytes = 0;
  #inputs: Map<number, number> | undefined;

  add(step: Step, handler: Handler): void {
    this.set(step.seq, handler);
    const bytes = 'input' in step ? heapBytes(step.input) : 0;
    if (bytes < STEP_BYTES) return;
    this.#inputs ??= new Map();
    this.#inputs.set(step.seq, bytes);
    this.inputBytes += bytes;
  }

  override delete(seq: number): boolean {
    this.inputBytes -= this.#inputs?.get(seq) ?? 0;
    this.#inputs?.delete(seq);
    return super.delete(seq);
  }
}

/** An estimate of one function's memory. Nothing tells what its variables hold, so all that it was given counts. */
export class Footprint {
  #givenBytes = 0;
  /** Of the decisions that no answer has taken yet. */
  #decidedBytes = 0;

  constructor(
    private readonly pending: Pick<PendingSteps<unknown>, 'size' | 'inputBytes'>,
    private readonly settings: { memory: WorkerMemory | undefined; payloads: { hasCodec: boolean } },
    private readonly run: { block(error: Error): void },
  ) {}

  get bytes(): number {
    return FUNCTION_BYTES + this.#givenBytes + this.pending.size * STEP_BYTES + this.pending.inputBytes;
  }

  give(event: Partial<HistoryEvent>): void {
    const { input, result, failure } = event as Record<string, unknown>;
    this.#givenBytes += heapBytes(input ?? result ?? failure) + copyBytes(event);
    const { memory } = this.settings;
    if (memory && this.bytes > memory.workflowBytes) this.run.block(historyTooLarge(this.bytes, memory));
  }

  /** Comes with each decision, and with each step that a replay asks for. */
  grow(decision?: Decision): void {
    const { memory, payloads } = this.settings;
    if (!memory) return;
    const { input, result, state, message } = (decision ?? {}) as Record<string, unknown>;
    this.#decidedBytes += heapBytes(input ?? result ?? state ?? message) * (payloads.hasCodec ? ENCODED_FACTOR : 1);
    const bytes = this.bytes + Math.max(0, this.#decidedBytes - this.pending.inputBytes);
    if (bytes > memory.workflowBytes) this.run.block(stepsTooLarge(bytes, memory));
    else if (this.#decidedBytes > SMALL_TASK_BYTES) memory.evict(this.#decidedBytes);
  }

  answered(): void {
    this.#decidedBytes = 0;
  }
}
