import type { AnyActivity } from '../definitions.js';
import { forGood, PayloadError } from '../errors/index.js';
import { parseStoredInput } from '../input-schema.js';
import type { Interceptors } from '../interceptors.js';
import type { LogFields, Logger } from '../logger.js';
import type { Payloads } from '../payload/index.js';
import type { Payload } from '../protocol/json.js';
import type { AttemptTask } from '../protocol/worker.js';
import { startAttemptSpan } from '../telemetry/attempt-span.js';
import { during, under } from '../telemetry/spans.js';
import { readTrace } from '../telemetry/trace-headers.js';
import { after } from '../waiting.js';
import { LazySignal } from './aborted.js';
import { AttemptContext } from './attempt-context.js';
import type { ActivityContext } from './context.js';

/** The runtime's own abort should come first, so that it is the runtime that decides what a timeout means. */
const TIMEOUT_MARGIN_MS = 100;

export interface AttemptSettings {
  namespace: string;
  taskQueue: string;
  payloads: Payloads;
  logger: Logger;
  intercept: Interceptors['activity'];
}

/** One call of an activity's function, in a worker or in a test. Codecs and the wire are its caller's business. */
export class Attempt {
  readonly stop = new LazySignal();
  readonly shutdown = new LazySignal();
  isDeferred = false;
  readonly #begunAt = performance.now();
  #isOver = false;
  #traceId: string | undefined;
  #cancelTimer: (() => void) | undefined;

  constructor(
    readonly task: AttemptTask,
    readonly settings: AttemptSettings,
    private readonly onHeartbeat: (details: Payload | undefined) => void,
  ) {}

  get signal(): AbortSignal {
    if (!this.stop.isObserved && !this.stop.kind && !this.#isOver) {
      // For a worker that is cut off, and so never hears of the timeout.
      const left = this.task.timeout + TIMEOUT_MARGIN_MS - (performance.now() - this.#begunAt);
      if (left > 0) this.#cancelTimer = after(left, () => this.stop.abort('timedOut'));
      else this.stop.abort('timedOut');
    }
    return this.stop.signal;
  }

  get traceId(): string | undefined {
    return this.#traceId ?? readTrace(this.task.headers)?.traceId;
  }

  get logFields(): LogFields {
    const { name, attempt, workflowId, runId } = this.task;
    const { traceId } = this;
    return { activity: name, attempt, workflowId, runId, ...(traceId && { traceId }) };
  }

  heartbeat(details: unknown): void {
    if (!this.#isOver) this.onHeartbeat(this.#store(details, 'details'));
  }

  /** Resolves with the stored result, and rejects with whatever was thrown. The payloads are past the codecs. */
  run(activity: AnyActivity, input?: Payload, heartbeatDetails?: Payload): Promise<Payload | undefined> {
    const span = startAttemptSpan(this.task, this.settings);
    if (!span) return this.#run(activity, input, heartbeatDetails);
    this.#traceId = span.spanContext().traceId;
    return during(span, under(undefined), () => this.#run(activity, input, heartbeatDetails));
  }

  async #run(activity: AnyActivity, input?: Payload, heartbeatDetails?: Payload): Promise<Payload | undefined> {
    const { payloads, intercept } = this.settings;
    try {
      const ctx = new AttemptContext(this, payloads.fromPayload(heartbeatDetails, 'heartbeatDetails'));
      const value = payloads.fromPayload(input, 'input');
      const result = await (intercept
        ? intercept({ name: this.task.name, ctx, input: value, headers: { ...this.task.headers } }, async (call) =>
            invokeActivity(activity, call.ctx, call.input),
          )
        : invokeActivity(activity, ctx, value));
      return this.isDeferred ? undefined : this.#store(result, 'result');
    } finally {
      this.#isOver = true;
      this.#cancelTimer?.();
    }
  }

  /** Gives up on a function that has not ended, so that its timer no longer holds the process. */
  abandon(): void {
    this.stop.abort('shutdown');
    this.#cancelTimer?.();
  }

  #store(value: unknown, label: string): Payload | undefined {
    try {
      return this.settings.payloads.toPayload(value, label);
    } catch (error) {
      throw error instanceof PayloadError ? forGood(error) : error;
    }
  }
}

/** Checks the input against the activity's schema, and calls its function. */
export function invokeActivity(activity: AnyActivity, ctx: ActivityContext, input: unknown): unknown {
  if (!activity.input) return activity.fn?.(ctx, input as never);
  return parseStoredInput(activity, input).then((parsed) => activity.fn?.(ctx, parsed as never));
}
