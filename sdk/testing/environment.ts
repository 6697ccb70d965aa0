import { createApi } from '../../runtime/gateway/api.js';
import { type LocalRuntime, openLocalRuntime } from '../../runtime/node/local-runtime.js';
import { toRuntimeLog } from '../../runtime/node/sdk-log.js';
import { MemoryStore } from '../../runtime/store/memory/index.js';
import { Client } from '../client/index.js';
import { type Moment, toTime } from '../client/moment.js';
import { STALL_WARNING } from '../client/stalls.js';
import type { ActivityDefinition, ActivityFunction, AnyActivity } from '../definitions.js';
import { type Duration, MAX_DURATION_MS, toMilliseconds } from '../duration.js';
import { ClientClosedError } from '../errors/index.js';
import type { Interceptors } from '../interceptors.js';
import { demoting, toLogger } from '../logger.js';
import { checkFlag, checkKeys, checkName, invalidOption, toList } from '../option-checks.js';
import { DEFAULT_TASK_QUEUE } from '../protocol/options.js';
import { Worker } from '../worker/index.js';
import { LOCAL_WORKER_OPTION_KEYS, type LocalWorkerOptions, sharedPart, toWorkerSettings } from '../worker/options.js';
import { SkippingClock } from './clock.js';
import { type ActivityDouble, Doubles } from './doubles.js';
import { reportStalls } from './stalls.js';
import { TimeSkipper } from './time-skipper.js';
import { Traffic } from './traffic.js';

export interface TestEnvironmentOptions extends LocalWorkerOptions {
  /** What the clock shows at first. Defaults to now. */
  startTime?: Moment;
  /** Whether waiting for a result moves the clock. Without it, only `advance` does. @default true */
  skipTime?: boolean;
}

export interface AdvanceOptions {
  /** With `false`, time passes while activities run, so that they can time out. @default true */
  waitForActivities?: boolean;
}

export interface MockOptions {
  /** Where the workflow calls the activity, if neither the definition nor the environment names that queue. */
  taskQueue?: string;
}

/** The real runtime on a memory store, with a clock that skips ahead whenever a test waits for nothing but time. */
export class TestEnvironment {
  readonly client: Client;
  readonly #options: LocalWorkerOptions;
  readonly #runtime: LocalRuntime;
  readonly #clock: SkippingClock;
  readonly #traffic = new Traffic();
  readonly #doubles = new Doubles();
  readonly #skipper: TimeSkipper;
  readonly #workers: Worker[] = [];
  readonly #standIns = new Map<string, Worker>();
  readonly #stopReports: () => void;
  #closing: Promise<void> | undefined;

  private constructor(options: LocalWorkerOptions, runtime: LocalRuntime, clock: SkippingClock) {
    this.#options = options;
    this.#runtime = runtime;
    this.#clock = clock;
    this.#skipper = new TimeSkipper(clock, runtime.host, this.#traffic);
    const watch: Interceptors = { client: (call, next) => this.#traffic.watchCall(call.operation, () => next(call)) };
    const interceptors = [watch, ...toList<Interceptors>(options.interceptors)];
    const logger = toLogger(options.logger);
    const clientOptions = { ...sharedPart(options), interceptors, logger: demoting(logger, STALL_WARNING) };
    this.client = new Client(clientOptions, this.#traffic.watchWaits(createApi(runtime)));
    const stalled = () => (this.#skipper.isStuck ? this.#traffic.waiters : []);
    this.#stopReports = reportStalls(runtime, stalled, logger);
  }

  /** Starts a runtime, and a worker for the given workflows and activities. `close` it when the test is over. */
  static async create(options: TestEnvironmentOptions = {}): Promise<TestEnvironment> {
    checkKeys(options, ['startTime', 'skipTime', ...LOCAL_WORKER_OPTION_KEYS], 'the options of TestEnvironment');
    const { startTime, skipTime = true, ...rest } = options;
    checkFlag(skipTime, 'skipTime');
    const { namespace, logger, workflows, activities } = toWorkerSettings(rest);
    const clock = new SkippingClock(toTime(startTime ?? Date.now(), 'startTime'));
    const log = toRuntimeLog(logger);
    const runtime = await openLocalRuntime({ store: new MemoryStore(), mode: 'memory', clock, log });
    const env = new TestEnvironment({ ...rest, workflows: [], activities: [] }, runtime, clock);
    if (!skipTime) env.#skipper.holds++;
    try {
      if (!runtime.namespaces.has(namespace)) await env.client.namespaces.create(namespace);
      // A test that skips a year still wants to look at the runs that closed in its first month.
      await runtime.namespaces.update(namespace, MAX_DURATION_MS);
      if (workflows.length + activities.length > 0) await env.startWorker({ workflows, activities });
      return env;
    } catch (error) {
      await env.close();
      throw error;
    }
  }

  /** The time as workflows see it. */
  now(): Date {
    return new Date(this.#clock.now());
  }

  /** Moves the clock by a duration or to a date, and lets all that falls due on the way happen, in order. */
  async advance(to: Duration | Date, options: AdvanceOptions = {}): Promise<void> {
    checkKeys(options, ['waitForActivities'], 'the options of advance');
    const until = to instanceof Date ? toTime(to, 'The date') : this.#clock.now() + toMilliseconds(to, 'The duration');
    await this.#skipper.advanceTo(until, checkFlag(options.waitForActivities ?? true, 'waitForActivities'));
  }

  /** Waits until every workflow has got as far as it can without time passing. */
  settle(options?: AdvanceOptions): Promise<void> {
    return this.advance(0, options);
  }

  /** Runs `fn` with no automatic skipping, for work outside the environment that a result depends on. */
  async withoutSkipping<Value>(fn: () => Value | PromiseLike<Value>): Promise<Value> {
    this.#skipper.holds++;
    try {
      return await fn();
    } finally {
      this.#skipper.holds--;
      this.#skipper.poke();
    }
  }

  /** Runs `fn` in place of an activity from now on, whether or not the real one is registered. */
  mock<Input, Output, Parsed>(
    activity: ActivityDefinition<Input, Output, Parsed>,
    fn: ActivityFunction<NoInfer<Parsed>, NoInfer<Output>>,
    options?: MockOptions,
  ): ActivityDouble<Parsed>;
  mock<Input = unknown>(
    name: string,
    fn: ActivityFunction<Input, unknown>,
    options?: MockOptions,
  ): ActivityDouble<Input>;
  mock(target: AnyActivity | string, fn: ActivityFunction<never, unknown>, options: MockOptions = {}): ActivityDouble {
    checkKeys(options, ['taskQueue'], 'the options of mock');
    const activity: AnyActivity =
      typeof target === 'string' ? { kind: 'activity', name: checkName(target, 'The name'), options: {} } : target;
    if (activity?.kind !== 'activity') throw invalidOption('What is mocked', 'an activity or its name', target);
    if (typeof fn !== 'function') throw invalidOption('The double', 'a function', fn);
    const { double, definition } = this.#doubles.set(activity, fn);
    const { defaults, taskQueue: own = DEFAULT_TASK_QUEUE } = this.#options;
    const taskQueue = options.taskQueue ?? activity.options.taskQueue ?? defaults?.activity?.taskQueue ?? own;
    // A worker of its own makes the runtime offer the activity, also when the test's workers come and go.
    const key = JSON.stringify([taskQueue, activity.name]);
    if (!this.#standIns.has(key)) this.#standIns.set(key, this.#launch({ taskQueue, activities: [definition] }));
    return double;
  }

  /** Adds a worker, as for another task queue or newer code. Options that are left out are the environment's. */
  async startWorker(options: LocalWorkerOptions): Promise<Worker> {
    checkKeys(options, LOCAL_WORKER_OPTION_KEYS, 'the options of startWorker');
    const worker = this.#launch(options);
    this.#workers.push(worker);
    await worker.ready();
    return worker;
  }

  /** Shuts down every worker so far, as before a deploy. Workflows and doubles stay as they are. */
  async stopWorkers(): Promise<void> {
    await Promise.all(this.#workers.splice(0).map((worker) => worker.shutdown()));
  }

  /** Aborts running activities and discards everything. */
  close(): Promise<void> {
    this.#closing ??= this.#shutDown();
    return this.#closing;
  }

  async #shutDown(): Promise<void> {
    this.#skipper.close();
    this.#stopReports();
    await Promise.all([...this.#workers, ...this.#standIns.values()].map((worker) => worker.shutdown()));
    await this.client.close();
    await this.#runtime.close();
  }

  #launch(own: LocalWorkerOptions): Worker {
    if (this.#closing) throw new ClientClosedError();
    const options = { shutdownGrace: 0, ...this.#options, ...own };
    const interceptors = [...toList<Interceptors>(options.interceptors), { activity: this.#doubles.intercept }];
    const worker = new Worker({ ...options, interceptors }, this.#traffic.watchWorkers(this.#runtime.acceptWorker));
    // A refusal also rejects `ready`.
    worker.run({ shutdownSignals: [] }).catch(() => {});
    return worker;
  }
}
