import { randomUUID } from 'node:crypto';
import type { AbortKind } from '../activity/aborted.js';
import { Attempt, type AttemptSettings } from '../activity/attempt.js';
import { type SharedOptions, toSettings } from '../common-options.js';
import type { ActivityDefinition, AnyActivity } from '../definitions.js';
import { compose } from '../interceptors.js';
import { checkChoice, checkInteger, checkKeys, checkName } from '../option-checks.js';
import { mergeSpecs, toActivitySpec } from '../options.js';
import type { Payload } from '../protocol/json.js';
import { type ActivitySpec, DEFAULT_START_TO_CLOSE_TIMEOUT_MS } from '../protocol/options.js';
import type { AttemptTask } from '../protocol/worker.js';
import type { InputAndOptions } from '../signatures.js';
import { checkDefinition } from '../worker/registration.js';

const OWN_KEYS = ['workflowId', 'workflowType', 'onHeartbeat'];
const SHARED_KEYS = ['namespace', 'taskQueue', 'converter', 'interceptors', 'defaults', 'logger'] as const;

export interface ActivityEnvironmentOptions extends Pick<SharedOptions, (typeof SHARED_KEYS)[number]> {
  /** @default 'test' */
  workflowId?: string;
  /** @default 'test' */
  workflowType?: string;
  /** Called within each `ctx.heartbeat`, so it can cancel the activity at an exact point. */
  onHeartbeat?(details: unknown): void;
}

export interface AttemptOptions {
  /** @default 1 */
  attempt?: number;
  /** What an earlier attempt is to have left. */
  heartbeatDetails?: unknown;
}

/** Runs one attempt of an activity at a time, with the real `ctx` and no runtime. Nothing is retried. */
export class ActivityEnvironment {
  /** The details of every heartbeat so far. None is throttled away. */
  readonly heartbeats: unknown[] = [];
  readonly #options: ActivityEnvironmentOptions;
  readonly #settings: AttemptSettings;
  readonly #defaults: ActivitySpec;
  readonly #run: Pick<AttemptTask, 'workflowId' | 'workflowType' | 'runId' | 'secret'>;
  readonly #running = new Set<Attempt>();
  #latest: Attempt | undefined;
  #abortedAs: AbortKind | undefined;
  #isShuttingDown = false;

  constructor(options: ActivityEnvironmentOptions = {}) {
    checkKeys(options, [...SHARED_KEYS, ...OWN_KEYS], 'the options of ActivityEnvironment');
    const settings = toSettings(options, OWN_KEYS, 'the options of ActivityEnvironment');
    this.#options = options;
    this.#settings = { ...settings, intercept: compose(settings.interceptors, 'activity') };
    this.#defaults = settings.defaults.activity;
    this.#run = {
      workflowId: checkName(options.workflowId ?? 'test', 'workflowId'),
      workflowType: checkName(options.workflowType ?? 'test', 'workflowType'),
      runId: randomUUID(),
      secret: randomUUID(),
    };
  }

  /** Whether the latest attempt called `ctx.completeLater()`. */
  get completesLater(): boolean {
    return this.#latest?.isDeferred ?? false;
  }

  /** Gives the result as a workflow would receive it, or rejects with the very error that was thrown. */
  run<Input, Output>(
    activity: ActivityDefinition<Input, Output, unknown>,
    ...rest: InputAndOptions<NoInfer<Input>, AttemptOptions>
  ): Promise<Output>;
  async run(activity: AnyActivity, input?: unknown, options: AttemptOptions = {}): Promise<unknown> {
    checkDefinition('activity', activity, 'The activity');
    checkKeys(options, ['attempt', 'heartbeatDetails'], 'the options of run');
    const { payloads } = this.#settings;
    const stored = payloads.toPayload(input, 'input');
    const heartbeatDetails = payloads.toPayload(options.heartbeatDetails, 'heartbeatDetails');
    const task = this.#taskFor(activity, checkInteger(options.attempt ?? 1, 1, 'attempt'));
    const attempt = new Attempt(task, this.#settings, (details) => this.#record(details));
    if (this.#abortedAs) attempt.stop.abort(this.#abortedAs);
    if (this.#isShuttingDown) attempt.shutdown.abort('shutdown');
    this.#latest = attempt;
    this.#running.add(attempt);
    try {
      return payloads.fromPayload(await attempt.run(activity, stored, heartbeatDetails), 'result');
    } finally {
      this.#running.delete(attempt);
    }
  }

  /** Aborts `ctx.signal`, in running attempts and in later ones. */
  cancel(kind: AbortKind = 'canceled'): void {
    this.#abortedAs = checkChoice(kind, ['canceled', 'timedOut', 'runEnded', 'shutdown'], 'The kind');
    for (const attempt of this.#running) attempt.stop.abort(kind);
  }

  /** Aborts `ctx.shutdownSignal`, in running attempts and in later ones. */
  beginShutdown(): void {
    this.#isShuttingDown = true;
    for (const attempt of this.#running) attempt.shutdown.abort('shutdown');
  }

  #taskFor({ name, options }: AnyActivity, attempt: number): AttemptTask {
    const spec = mergeSpecs(toActivitySpec(options), this.#defaults);
    const { startToCloseTimeout: timeout = DEFAULT_START_TO_CLOSE_TIMEOUT_MS, heartbeatTimeout } = spec;
    const now = Date.now();
    return { ...this.#run, seq: 1, name, attempt, scheduledAt: now, startedAt: now, timeout, heartbeatTimeout };
  }

  #record(stored: Payload | undefined): void {
    const details = this.#settings.payloads.fromPayload(stored, 'details');
    this.heartbeats.push(details);
    this.#options.onHeartbeat?.(details);
  }
}
