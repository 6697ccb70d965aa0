import type { AnyActivity } from '../definitions.js';
import { messageOf } from '../errors/index.js';
import { heapBytes } from '../heap.js';
import { isPassingCodecError } from '../payload/codec.js';
import type { HistoryEvent } from '../protocol/history.js';
import type { Limits } from '../protocol/limits.js';
import {
  type ActivityTask,
  type Progress,
  SMALL_TASK_BYTES,
  type TaskRef,
  type WorkflowAnswer,
  type WorkflowTask,
} from '../protocol/worker.js';
import { FunctionCache } from './cache.js';
import { decodeEvents, decodeTask, encodeFault, encodeProgress } from './coding.js';
import { DEFAULT_CACHE_SIZE } from './defaults.js';
import { outsideDrains } from './drain/scheduler.js';
import { Execution } from './execution.js';
import { historyTooLarge, RunTooLargeError } from './memory.js';
import { type EngineOptions, type EngineSettings, toEngineSettings } from './settings.js';
import { localActivity } from './steps/activities.js';

/** The first wait of a run whose codec keeps throwing. The runtime lengthens the later ones. */
const CODEC_RETRY_AFTER_MS = 1000;

export interface WorkflowHostOptions extends EngineOptions {
  /** How many waiting functions stay in memory. */
  cacheSize?: number;
  /** For tests: every task replays the whole history. */
  forceReplay?: boolean;
  /** A function was caught between tasks. The answer repeats the id of its last task, and is to be sent as it is. */
  onBlocked?(answer: WorkflowAnswer): void;
}

/** What came ahead of a task, and the memory that it holds. */
export interface TaskHistory {
  /** The host takes each away as it is replayed. */
  readonly pages: HistoryEvent[][];
  /** Of all the task's events. */
  readonly bytes: number;
  /** They did not fit, and are gone. */
  readonly isDropped: boolean;
  release(): void;
}

/** Answers a worker's workflow tasks, and keeps the running functions between them. */
export class WorkflowHost {
  readonly #settings: EngineSettings;
  readonly #cache: FunctionCache<Execution>;
  readonly #forceReplay: boolean;
  readonly #onBlocked: WorkflowHostOptions['onBlocked'];
  /** The last task in line for each run that has any. */
  readonly #lines = new Map<string, Promise<WorkflowAnswer>>();

  constructor(options: WorkflowHostOptions) {
    this.#settings = toEngineSettings(options);
    this.#forceReplay = options.forceReplay ?? false;
    this.#cache = new FunctionCache(this.#forceReplay ? 0 : (options.cacheSize ?? DEFAULT_CACHE_SIZE));
    this.#onBlocked = options.onBlocked;
    options.memory?.caches.add(this.#cache);
  }

  /** How many functions are in memory. */
  get cached(): number {
    return this.#cache.size;
  }

  /** Never rejects. A `history` that was dropped blocks the run. */
  answer(task: WorkflowTask, history?: TaskHistory): Promise<WorkflowAnswer> {
    if (task.readOnly) return this.#answer(task, history);
    const { runId } = task;
    const ahead = this.#lines.get(runId);
    const answered = ahead ? ahead.then(() => this.#answer(task, history)) : this.#answer(task, history);
    this.#lines.set(runId, answered);
    void answered.then(() => this.#lines.get(runId) === answered && this.#lines.delete(runId));
    return answered;
  }

  /** The code of a `ctx.run`, to be run like a registered activity. Without it the worker declines the task. */
  localActivity(task: Pick<ActivityTask, 'runId' | 'seq' | 'name'>): AnyActivity | undefined {
    const run = this.#cache.get(task.runId)?.run;
    return run && !run.fault ? localActivity(run, task.seq, task.name) : undefined;
  }

  /** Counts a large function as memory that cannot be freed, until the function that this returns is called. */
  pin(runId: string): (() => void) | undefined {
    const { memory } = this.#settings;
    const execution = this.#cache.get(runId);
    if (!memory || !execution || execution.bytes <= SMALL_TASK_BYTES) return undefined;
    if (execution.pins++ === 0) {
      execution.pinnedBytes = execution.bytes;
      memory.pinned += execution.pinnedBytes;
    }
    return () => {
      if (--execution.pins === 0) memory.pinned -= execution.pinnedBytes;
    };
  }

  /** Adopts the limits of the runtime's `welcome`. */
  setLimits(limits: Limits): void {
    this.#settings.limits = limits;
    this.#settings.payloads.setLimits(limits);
  }

  evict(runId: string): void {
    this.#cache.delete(runId);
  }

  clear(): void {
    this.#cache.clear();
    this.#settings.memory?.caches.delete(this.#cache);
  }

  /** A task that is `readOnly` gets a private copy of the function, and leaves the cache alone. */
  async #answer(task: WorkflowTask, history: TaskHistory | undefined): Promise<WorkflowAnswer> {
    const { payloads, memory } = this.#settings;
    const { shard, taskId, workflowId, runId, base, readOnly } = task;
    const ref = { type: 'workflowAnswer', shard, taskId, workflowId } as const;
    const cached = base === undefined || readOnly ? undefined : this.#cache.get(runId);
    if (base !== undefined && cached?.lastTaskId !== base) return { ...ref, outcome: 'cacheMiss' };
    if (cached) cached.lastTaskId = undefined;
    try {
      if (memory && history?.isDropped) throw historyTooLarge(history.bytes + (cached?.bytes ?? 0), memory);
      const pages = history?.pages ?? [];
      const decoded = payloads.hasCodec ? await decodeTask(payloads, task) : undefined;
      const readable = decoded?.task ?? task;
      if (decoded) await this.#decodeInPlace(pages, isNeededFirst);
      const execution = cached ?? this.#beginReplay(readable, pages);
      const { run } = execution;
      run.onFault = undefined;
      if (cached) run.trace.beginTask(undefined);
      // Page by page, so that the events and the function's copies of them are never all in memory together.
      for (let page = pages.shift(); page; page = pages.shift()) {
        if (decoded) page = await decodeEvents(payloads, page, (event) => !isNeededFirst(event));
        await execution.givePage(readable, page);
      }
      const plain = await execution.perform(readable);
      if (!readOnly && !run.fault) run.trace.endTask(plain);
      const progress = decoded ? await encodeProgress(payloads, plain, decoded) : plain;
      if (run.fault) throw run.fault.error;
      history?.release();
      if (!readOnly) this.#keep(runId, execution, ref, progress);
      return { type: 'workflowAnswer', shard, taskId, workflowId, ...progress };
    } catch (error) {
      if (!readOnly) this.#cache.delete(runId);
      return this.#blocked(ref, runId, error);
    }
  }

  async #decodeInPlace(pages: HistoryEvent[][], wanted: (event: HistoryEvent) => boolean): Promise<void> {
    for (const [index, page] of pages.entries())
      pages[index] = await decodeEvents(this.#settings.payloads, page, wanted);
  }

  #beginReplay({ events, processed }: WorkflowTask, pages: HistoryEvent[][]): Execution {
    const history = pages.length > 0 ? [...pages, events].flat() : events;
    const execution = new Execution(history[0], this.#settings);
    execution.run.trace.beginTask(history);
    execution.beginReplay(history, processed);
    return execution;
  }

  #keep(runId: string, execution: Execution, ref: TaskRef, { conclusion }: Progress): void {
    const { run } = execution;
    if (!this.#forceReplay && !execution.needsReplay) execution.lastTaskId = ref.taskId;
    // Only a signal can make the runtime ask for a conclusion again, and that is likely only where signals flow.
    const mayRepeat = conclusion?.type !== 'continueAsNew' && execution.hasHadSignals;
    if (conclusion && (!mayRepeat || heapBytes(conclusion) > SMALL_TASK_BYTES)) this.#cache.delete(runId);
    else {
      this.#cache.put(runId, execution);
      this.#settings.memory?.evict();
    }
    if (conclusion) return;
    run.onFault = () =>
      outsideDrains(async () => {
        const answer = await this.#blocked(ref, runId, run.fault?.error);
        this.#onBlocked?.(answer);
      });
  }

  async #blocked(ref: TaskRef, runId: string, error: unknown): Promise<WorkflowAnswer> {
    const { logger, payloads } = this.#settings;
    const stack = error instanceof Error ? error.stack : undefined;
    logger.error('A workflow is blocked', { workflowId: ref.workflowId, runId, reason: messageOf(error), stack });
    // That one holds nothing of the user's, and an operator without the codec must be able to read it.
    const failure =
      error instanceof RunTooLargeError
        ? payloads.toFailure(error)
        : await encodeFault(payloads, error, ref.workflowId);
    const retryAfter = isPassingCodecError(error) ? CODEC_RETRY_AFTER_MS : undefined;
    return { ...ref, type: 'workflowAnswer', outcome: 'blocked', failure: { ...failure, retryAfter } };
  }
}

/** A replay needs these before it comes to their page. */
function isNeededFirst({ type }: HistoryEvent): boolean {
  return type === 'workflowStarted' || type === 'updateAccepted';
}
