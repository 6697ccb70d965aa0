import type { AnyActivity } from '../definitions.js';
import { messageOf } from '../errors/index.js';
import type { Limits } from '../protocol/limits.js';
import type { ActivityTask, Progress, TaskRef, WorkflowAnswer, WorkflowTask } from '../protocol/worker.js';
import { FunctionCache } from './cache.js';
import { decodeTask, encodeFault, encodeProgress } from './coding.js';
import { DEFAULT_CACHE_SIZE } from './defaults.js';
import { outsideDrains } from './drain/scheduler.js';
import { Execution } from './execution.js';
import { type EngineOptions, type EngineSettings, toEngineSettings } from './settings.js';
import { localActivity } from './steps/activities.js';

export interface WorkflowHostOptions extends EngineOptions {
  /** How many waiting functions stay in memory. */
  cacheSize?: number;
  /** For tests: every task replays the whole history. */
  forceReplay?: boolean;
  /** A function was caught between tasks. The answer repeats the id of its last task, and is to be sent as it is. */
  onBlocked?(answer: WorkflowAnswer): void;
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
  }

  /** How many functions are in memory. */
  get cached(): number {
    return this.#cache.size;
  }

  /** Never rejects. `task.events` must include those of any history pages. */
  answer(task: WorkflowTask): Promise<WorkflowAnswer> {
    if (task.readOnly) return this.#answer(task);
    const { runId } = task;
    const ahead = this.#lines.get(runId);
    const answered = ahead ? ahead.then(() => this.#answer(task)) : this.#answer(task);
    this.#lines.set(runId, answered);
    void answered.then(() => this.#lines.get(runId) === answered && this.#lines.delete(runId));
    return answered;
  }

  /** The code of a `ctx.run`, to be run like a registered activity. Without it the worker declines the task. */
  localActivity(task: Pick<ActivityTask, 'runId' | 'seq' | 'name'>): AnyActivity | undefined {
    const run = this.#cache.get(task.runId)?.run;
    return run && !run.fault ? localActivity(run, task.seq, task.name) : undefined;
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
  }

  /** A task that is `readOnly` gets a private copy of the function, and leaves the cache alone. */
  async #answer(task: WorkflowTask): Promise<WorkflowAnswer> {
    const { payloads } = this.#settings;
    const { shard, taskId, workflowId, runId, base, readOnly } = task;
    const ref = { type: 'workflowAnswer', shard, taskId, workflowId } as const;
    const cached = base === undefined || readOnly ? undefined : this.#cache.get(runId);
    if (base !== undefined && cached?.lastTaskId !== base) return { ...ref, outcome: 'cacheMiss' };
    if (cached) cached.lastTaskId = undefined;
    try {
      const decoded = payloads.hasCodec ? await decodeTask(payloads, task) : undefined;
      const readable = decoded?.task ?? task;
      const execution = cached ?? new Execution(readable.events[0], this.#settings);
      const { run } = execution;
      run.onFault = undefined;
      run.trace.beginTask(cached ? undefined : readable.events);
      const plain = await execution.perform(readable);
      if (!readOnly && !run.fault) run.trace.endTask(plain);
      const progress = decoded ? await encodeProgress(payloads, plain, decoded) : plain;
      if (run.fault) throw run.fault.error;
      if (!readOnly) this.#keep(runId, execution, ref, progress);
      return { type: 'workflowAnswer', shard, taskId, workflowId, ...progress };
    } catch (error) {
      if (!readOnly) this.#cache.delete(runId);
      return this.#blocked(ref, runId, error);
    }
  }

  #keep(runId: string, execution: Execution, ref: TaskRef, { conclusion }: Progress): void {
    const { run } = execution;
    if (!this.#forceReplay && !execution.needsReplay) execution.lastTaskId = ref.taskId;
    // Only a signal can make the runtime ask for a conclusion again, and that is likely only where signals flow.
    if (conclusion && (conclusion.type === 'continueAsNew' || !execution.hasHadSignals)) this.#cache.delete(runId);
    else this.#cache.put(runId, execution);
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
    return { ...ref, type: 'workflowAnswer', outcome: 'blocked', failure: await encodeFault(payloads, error) };
  }
}
