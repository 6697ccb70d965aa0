import { createHash } from 'node:crypto';
import { type LogFields, type Logger, withFields } from '../logger.js';
import { stepId } from '../protocol/step-id.js';
import { activityToken } from '../protocol/token.js';
import type { AttemptTask } from '../protocol/worker.js';
import type { ActivityContext, ActivityInfo } from './context.js';

/** What a context needs of its attempt. */
interface Attempt {
  readonly task: AttemptTask;
  readonly settings: { namespace: string; taskQueue: string; logger: Logger };
  readonly signal: AbortSignal;
  readonly shutdown: { readonly signal: AbortSignal };
  readonly logFields: LogFields;
  readonly traceId: string | undefined;
  isDeferred: boolean;
  heartbeat(details: unknown): void;
}

/** What an activity sees of its attempt. Each member is made on first use, since most activities use few. */
export class AttemptContext implements ActivityContext {
  readonly #attempt: Attempt;
  readonly #heartbeatDetails: unknown;
  #info: ActivityInfo | undefined;
  #log: Logger | undefined;

  constructor(attempt: Attempt, heartbeatDetails: unknown) {
    this.#attempt = attempt;
    this.#heartbeatDetails = heartbeatDetails;
  }

  // Fields and not methods, so that they survive destructuring.
  readonly heartbeat = (details?: unknown): void => this.#attempt.heartbeat(details);

  readonly completeLater = <Output>(): Output => {
    this.#attempt.isDeferred = true;
    return undefined as Output;
  };

  get info(): ActivityInfo {
    const { task, settings } = this.#attempt;
    this.#info ??= {
      name: task.name,
      attempt: task.attempt,
      activityId: String(task.seq),
      namespace: settings.namespace,
      taskQueue: settings.taskQueue,
      workflowId: task.workflowId,
      workflowType: task.workflowType,
      runId: task.runId,
      traceId: this.#attempt.traceId,
      isLocal: task.local === true,
      scheduledAt: new Date(task.scheduledAt),
      startedAt: new Date(task.startedAt),
      deadline: new Date(task.startedAt + task.timeout),
      heartbeatTimeout: task.heartbeatTimeout,
      heartbeatDetails: this.#heartbeatDetails,
    };
    return this.#info;
  }

  get signal(): AbortSignal {
    return this.#attempt.signal;
  }

  get shutdownSignal(): AbortSignal {
    return this.#attempt.shutdown.signal;
  }

  get idempotencyKey(): string {
    const { idempotencyKey, runId, seq } = this.#attempt.task;
    return idempotencyKey ?? stepId(runId, seq);
  }

  get workflowIdempotencyKey(): string {
    const { task, settings } = this.#attempt;
    // Hashed, because a workflow id may be long and hold anything, and the key often goes into an HTTP header.
    const step = JSON.stringify([settings.namespace, task.workflowId, task.name, task.seq]);
    return createHash('sha256').update(step).digest('hex');
  }

  get token(): string {
    const { workflowId, runId, seq, secret } = this.#attempt.task;
    return activityToken(workflowId, runId, seq, secret);
  }

  get log(): Logger {
    this.#log ??= withFields(this.#attempt.settings.logger, this.#attempt.logFields);
    return this.#log;
  }
}
