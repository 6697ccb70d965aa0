import { Attempt, type AttemptSettings } from '../activity/attempt.js';
import { HeartbeatThrottle } from '../activity/heartbeats.js';
import type { AnyActivity } from '../definitions.js';
import { forGood, messageOf, PayloadError, WorkerLostFailure } from '../errors/index.js';
import type { Payload } from '../protocol/json.js';
import type { ActivityResult, ActivityTask, AttemptOutcome, FromWorker } from '../protocol/worker.js';
import { encodeFault } from '../workflow/coding.js';
import { elapsed } from '../workflow/drain/natives.js';
import type { KeptResult } from './kept-result.js';
import type { Liveness } from './liveness.js';

/** The liveness thread hears of this many of an attempt's heartbeats in each `heartbeatTimeout`, at most. */
const LIVENESS_HEARTBEATS_PER_TIMEOUT = 10;

/** The ways from a worker to its runtime. */
export interface Outlets {
  send(message: FromWorker): void;
  liveness: Pick<Liveness, 'heartbeat'> | undefined;
}

/** One activity task, from its arrival until the runtime acknowledges its result. */
export class ActivityJob {
  readonly attempt: Attempt;
  result: KeptResult | undefined;
  #heartbeats: HeartbeatThrottle | undefined;
  /** Heartbeats that wait for a codec, in order. */
  #encoding: Promise<void> | undefined;
  #livenessDueAt = 0;

  constructor(
    readonly task: ActivityTask,
    readonly inputBytes: number,
    private readonly settings: AttemptSettings,
    private readonly outlets: Outlets,
  ) {
    this.attempt = new Attempt(task, settings, (details) => {
      this.#heartbeats ??= new HeartbeatThrottle(task, (due) => this.#sendHeartbeat(due));
      this.#heartbeats.beat(details);
      this.#tellLiveness();
    });
  }

  /** Never rejects. */
  async run(activity: AnyActivity): Promise<ActivityResult> {
    const { task } = this;
    const { payloads } = this.settings;
    const { stop } = this.attempt;
    let outcome: AttemptOutcome;
    try {
      // It may have waited for long, behind an activity that blocked the thread.
      if (stop.kind) throw stop.signal.reason;
      const { input, heartbeatDetails } = payloads.hasCodec ? await payloads.decodeFields(task) : task;
      const result = await this.attempt.run(activity, input, heartbeatDetails);
      // The runtime takes late results, and a function that saw this abort may have returned with its work half done.
      if (stop.isObserved && (stop.kind === 'timedOut' || stop.kind === 'runEnded')) throw stop.signal.reason;
      if (this.attempt.isDeferred) {
        await this.flushHeartbeats();
        outcome = { outcome: 'deferred' };
      } else outcome = { outcome: 'completed', result: payloads.hasCodec ? await this.#encodeResult(result) : result };
    } catch (error) {
      outcome = await this.#failed(error);
    }
    this.#heartbeats?.stop();
    return { type: 'activityResult', shard: task.shard, taskId: task.taskId, workflowId: task.workflowId, ...outcome };
  }

  repeatHeartbeat(): void {
    this.#heartbeats?.repeat();
  }

  async flushHeartbeats(): Promise<void> {
    this.#heartbeats?.flush();
    await this.#encoding;
  }

  async #encodeResult(result: Payload | undefined): Promise<Payload | undefined> {
    try {
      return await this.settings.payloads.encode(result, 'result', this.task.workflowId);
    } catch (error) {
      // A result that is too large will stay so, but a codec's key service may come back.
      throw error instanceof PayloadError && error.limit ? forGood(error) : error;
    }
  }

  async #failed(thrown: unknown): Promise<AttemptOutcome> {
    const { logger, payloads } = this.settings;
    const { kind } = this.attempt.stop;
    const fields = { ...this.attempt.logFields, reason: messageOf(thrown) };
    if (kind) logger.debug('An aborted activity has stopped', fields);
    else logger.warn('An activity attempt failed', fields);
    // The same failure as when the function is too slow to report before the worker leaves.
    const message = 'The worker shut down before the attempt had finished.';
    const error = kind === 'shutdown' ? new WorkerLostFailure(message, { cause: thrown }) : thrown;
    const heartbeatDetails = await this.#encodeDetails(this.#heartbeats?.details);
    return { outcome: 'failed', failure: await encodeFault(payloads, error, this.task.workflowId), heartbeatDetails };
  }

  /** A function that heartbeats in a loop which never yields stops the timers and the socket that would send them. */
  #tellLiveness(): void {
    const { heartbeatTimeout } = this.task;
    if (heartbeatTimeout === undefined || elapsed() < this.#livenessDueAt) return;
    this.#livenessDueAt = elapsed() + heartbeatTimeout / LIVENESS_HEARTBEATS_PER_TIMEOUT;
    this.outlets.liveness?.heartbeat(this.task);
  }

  #sendHeartbeat(details: Payload | undefined): void {
    const { shard, taskId, workflowId } = this.task;
    const send = (ready: Payload | undefined) =>
      this.outlets.send({ type: 'heartbeat', shard, taskId, workflowId, details: ready });
    if (!this.settings.payloads.hasCodec) send(details);
    else this.#encoding = (this.#encoding ?? Promise.resolve()).then(() => this.#encodeDetails(details)).then(send);
  }

  async #encodeDetails(details: Payload | undefined): Promise<Payload | undefined> {
    try {
      return await this.settings.payloads.encode(details, 'details', this.task.workflowId);
    } catch (error) {
      const fields = { ...this.attempt.logFields, reason: messageOf(error) };
      this.settings.logger.warn('The details of a heartbeat were dropped', fields);
      return undefined;
    }
  }
}
