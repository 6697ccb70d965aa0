import type { AttemptSettings } from '../activity/attempt.js';
import type { AnyActivity } from '../definitions.js';
import type { AbortReason, ActivityTask, Fence } from '../protocol/worker.js';
import { ActivityJob, type Outlets } from './activity-job.js';

/** The activity tasks that a worker has begun and the runtime has not acknowledged, by shard. */
export class ActivityJobs {
  /** Running activities that take a slot, so not local ones. */
  slotsUsed = 0;
  size = 0;
  readonly #byShard = new Map<number, Map<string, ActivityJob>>();
  #isDraining = false;

  constructor(
    private readonly settings: AttemptSettings,
    private readonly outlets: Outlets,
  ) {}

  all(): ActivityJob[] {
    return [...this.#byShard.values()].flatMap((jobs) => [...jobs.values()]);
  }

  async begin(task: ActivityTask, activity: AnyActivity): Promise<void> {
    const job = new ActivityJob(task, this.settings, this.outlets);
    const slots = task.local ? 0 : 1;
    this.#jobsOf(task.shard).set(task.taskId, job);
    this.size++;
    this.slotsUsed += slots;
    if (this.#isDraining) job.attempt.shutdown.abort('shutdown');
    job.result = await job.run(activity);
    this.slotsUsed -= slots;
    this.outlets.send(job.result);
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
    if (jobs.get(taskId)?.result && jobs.delete(taskId)) this.size--;
  }

  /** Tells a shard what runs here, and then repeats whatever it may have missed. */
  report({ shard, epoch, round }: Fence): void {
    const jobs = [...this.#jobsOf(shard).values()];
    const tasks = jobs.map(({ task: { taskId, workflowId, local } }) => ({ taskId, workflowId, local }));
    this.outlets.send({ type: 'report', shard, epoch, round, tasks });
    for (const job of jobs) {
      if (job.result) this.outlets.send(job.result);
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

  #jobsOf(shard: number): Map<string, ActivityJob> {
    let jobs = this.#byShard.get(shard);
    if (!jobs) {
      jobs = new Map();
      this.#byShard.set(shard, jobs);
    }
    return jobs;
  }
}
