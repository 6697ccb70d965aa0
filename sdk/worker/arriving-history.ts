import { heapBytes } from '../heap.js';
import { type HistoryEvent, isInput } from '../protocol/history.js';
import { SMALL_TASK_BYTES, type WorkflowTask } from '../protocol/worker.js';
import { copyBytes } from '../workflow/footprint.js';
import type { WorkerMemory } from '../workflow/memory.js';

/** The events of one workflow task, from its first page until it is answered. It keeps them only while they fit. */
export class ArrivingHistory {
  /** All but the task's own events. The replay takes them away one by one. */
  readonly pages: HistoryEvent[][] = [];
  /** Of all events so far, kept or not. */
  bytes = 0;
  /** Some did not fit, so none is kept. */
  isDropped = false;

  constructor(private readonly memory: WorkerMemory) {}

  addPage(events: HistoryEvent[]): void {
    const needed = events.map(withoutOutput);
    if (this.#hold(heapBytes(needed) + copyBytes(needed[0]))) this.pages.push(needed);
  }

  /** Gives the task with only what the function needs of it. */
  addTask(task: WorkflowTask): WorkflowTask {
    const events = task.base === undefined ? task.events.map(withoutOutput) : task.events;
    this.#hold(heapBytes(events) + copyBytes(events[0]) + heapBytes(task.updates) + heapBytes(task.queries));
    return { ...task, events };
  }

  release(): void {
    this.memory.releaseHistory(this);
    this.pages.length = 0;
  }

  #hold(bytes: number): boolean {
    this.bytes += bytes;
    if (this.isDropped) return false;
    if (this.bytes <= SMALL_TASK_BYTES) return true;
    this.isDropped = !this.memory.tryHoldHistory(this, this.bytes);
    if (this.isDropped) this.release();
    return !this.isDropped;
  }
}

/** A replay compares only the kinds and names of decisions, so what the function once sent need not be kept. */
function withoutOutput(event: HistoryEvent): HistoryEvent {
  if (isInput(event) || event.type === 'updateAccepted') return event;
  const { input, result, state, message, failure, options, ...rest } = event as Record<string, unknown>;
  return rest as HistoryEvent;
}
