import type { AttemptSettings } from '../activity/attempt.js';
import type { AnyActivity } from '../definitions.js';
import type { AbortReason, ActivityTask, Fence } from '../protocol/worker.js';
import { elapsed, setImmediate } from '../workflow/drain/natives.js';
import type { WorkerMemory } from '../workflow/memory.js';
import { ActivityJob, type Outlets } from './activity-job.js';
import { KeptResult } from './kept-result.js';

/** How long activities may be started back to back, before the socket gets its turn. */
const SLICE_MS = 50;

/** An activity task that the worker has accepted. */
export interface Order {
  task: ActivityTask;
  activity: AnyActivity;
  /** What its input takes of the worker's memory. */
  inputBytes: number;
  onEnd?: (() => void) | undefined;
}

/** The activity tasks that a worker has begun and the runtime has not acknowledged, by shard. */
export class ActivityJobs {
  /** Running activities that take a slot, so not local ones. */
  slotsUsed = 0;
  size = 0;
  readonly #byShard = new Map<number, Map<string, ActivityJob>>();
  /** Accepted, with their function not yet called. */
  readonly #waiting = new Map<ActivityJob, Order>();
  #isStarting = false;
  /** Of the large results that have no `ack` yet. */
  #resultBytes = 0;
  #isDraining = false;

  constructor(
    private readonly settings: AttemptSettings,
    private readonly outlets: Outlets,
    private readonly memory: WorkerMemory,
  ) {}

  all(): ActivityJob[] {
    return [...this.#byShard.values()].flatMap((jobs) => [...jobs.values()]);
  }

  begin(order: Order): void {
    const { task, inputBytes } = order;
    const job = new ActivityJob(task, inputBytes, this.settings, this.outlets);
    this.#jobsOf(task.shard).set(task.taskId, job);
    this.size++;
    this.memory.inputs += inputBytes;
    if (!task.local) this.slotsUsed++;
    if (this.#isDraining) job.attempt.shutdown.abort('shutdown');
    this.#waiting.set(job, order);
    void this.#startWaiting();
  }

  get(shard: number, taskId: string): ActivityJob | undefined {
    return this.#jobsOf(shard).get(taskId);
  }

  abort(shard: number, taskId: string, reason: AbortReason): void {
    const job = this.get(shard, taskId);
    if (job && !job.result) job.attempt.stop.abort(reason);
  }

  acknowledge(shard: number, taskId: string): void {
    const jobs = this.#jobsOf(shard);
    const job = jobs.get(taskId);
    if (!job?.result) return;
    jobs.delete(taskId);
    this.size--;
    this.memory.inputs -= job.inputBytes;
    this.#resultBytes -= job.result.bytes;
    if (this.#waiting.size > 0) void this.#startWaiting();
  }

  /** Tells a shard what runs here, and then repeats whatever it may have missed. */
  report({ shard, epoch, round }: Fence): void {
    const jobs = [...this.#jobsOf(shard).values()];
    const tasks = jobs.map(({ task: { taskId, workflowId, local } }) => ({ taskId, workflowId, local }));
    this.outlets.send({ type: 'report', shard, epoch, round, tasks });
    for (const job of jobs) {
      if (job.result) this.outlets.send(job.result.read());
      else job.repeatHeartbeat();
    }
  }

  announceShutdown(): void {
    this.#isDraining = true;
    for (const job of this.all()) if (!job.result) job.attempt.shutdown.abort('shutdown');
  }

  /** Aborts what still runs, and resolves once its last heartbeats are sent. */
  async abandon(): Promise<void> {
    const running = this.all().filter((job) => !job.result);
    for (const job of running) job.attempt.abandon();
    await Promise.all(running.map((job) => job.flushHeartbeats()));
  }

  /** Gives the memory back to the other workers of the process. */
  clear(): void {
    for (const job of this.all()) this.memory.inputs -= job.inputBytes;
    for (const { onEnd } of this.#waiting.values()) onEnd?.();
    this.#byShard.clear();
    this.#waiting.clear();
  }

  /**
   * One at a time, so that a function which returns at once has its result sent before many more have made theirs. Nobody
   * knows a result's size beforehand, so none starts while the runtime is far behind with them.
   */
  async #startWaiting(): Promise<void> {
    if (this.#isStarting) return;
    this.#isStarting = true;
    let sliceEnd = elapsed() + SLICE_MS;
    for (const [job, order] of this.#waiting) {
      if (this.#resultBytes > this.memory.activityBytes) break;
      this.#waiting.delete(job);
      void this.#run(job, order);
      await undefined;
      if (elapsed() < sliceEnd) continue;
      // Twice, because the frame with the result of an activity that blocked is written after the first.
      await new Promise((resolve) => setImmediate(() => setImmediate(resolve)));
      sliceEnd = elapsed() + SLICE_MS;
    }
    this.#isStarting = false;
  }

  async #run(job: ActivityJob, { activity, onEnd }: Order): Promise<void> {
    const result = await job.run(activity);
    job.result = new KeptResult(result);
    this.#resultBytes += job.result.bytes;
    if (!job.task.local) this.slotsUsed--;
    onEnd?.();
    this.outlets.send(result);
  }

  #jobsOf(shard: number): Map<string, ActivityJob> {
    let jobs = this.#byShard.get(shard);
    if (!jobs) {
      jobs = new Map();
      this.#byShard.set(shard, jobs);
    }
    return jobs;
  }
}
