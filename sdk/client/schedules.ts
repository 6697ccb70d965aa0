import { ScheduleExistsError, ScheduleNotFoundError } from '../errors/index.js';
import { checkFlag, checkName } from '../option-checks.js';
import type { RequestOf } from '../protocol/api.js';
import type * as wire from '../protocol/schedules.js';
import type { Connection } from './connection.js';
import { type Moment, toTime } from './moment.js';
import {
  CALL_KEYS,
  type CallOptions,
  type ControlOptions,
  checkCallOptions,
  optional,
  REQUEST_KEYS,
  type RequestOptions,
  requestIdOf,
  toControlOptions,
} from './options.js';
import { followPages } from './pages.js';
import { type ScheduleOptions, toOverlap, toScheduleSpec } from './schedule-spec.js';
import { showValue } from './views.js';

export interface CreateScheduleOptions extends RequestOptions {
  /** Creates it paused. */
  paused?: boolean;
}

export interface TriggerScheduleOptions extends RequestOptions {
  /** Used in place of the schedule's own policy. */
  overlap?: wire.Overlap;
}

export interface ListSchedulesOptions extends CallOptions {
  /** Gets each schedule whose stored state cannot be read. By default a warning is logged. */
  onUnreadable?(schedule: wire.UnreadableSchedule): void;
}

export interface BackfillOptions extends TriggerScheduleOptions {
  from: Moment;
  to: Moment;
}

/** Times and durations are milliseconds. A changed copy of `spec` can be given to `update`. */
export interface ScheduleDescription extends Omit<wire.ScheduleDescription, 'spec'> {
  spec: Omit<wire.ScheduleSpec, 'workflow'> & { workflow: Omit<wire.ScheduledWorkflow, 'input'> & { input?: unknown } };
}

type Described = `${'create' | 'update' | 'pause' | 'resume' | 'trigger' | 'backfill' | 'describe'}Schedule`;

/** Starts workflows at due times. A method that is given an unknown id rejects with `ScheduleNotFoundError`. */
export class ScheduleClient {
  readonly #connection: Connection;

  /** Use `client.schedules`. */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Rejects with `ScheduleExistsError` when the id is taken. */
  async create<Input>(
    id: string,
    spec: ScheduleOptions<Input>,
    options: CreateScheduleOptions = {},
  ): Promise<ScheduleDescription> {
    const request = { ...this.#change(id, options, 'create', ['paused']), ...optional(options, 'paused', checkFlag) };
    return this.#call('createSchedule', { ...request, spec: await toScheduleSpec(this.#connection, spec) }, options);
  }

  /** Replaces the whole spec. It leaves a paused schedule paused. */
  async update<Input>(
    id: string,
    spec: ScheduleOptions<Input>,
    options: RequestOptions = {},
  ): Promise<ScheduleDescription> {
    const request = this.#change(id, options, 'update');
    return this.#call('updateSchedule', { ...request, spec: await toScheduleSpec(this.#connection, spec) }, options);
  }

  /** Creates the schedule or replaces its spec, so every instance of a service can call it. `paused` is for a new one. */
  async upsert<Input>(
    id: string,
    spec: ScheduleOptions<Input>,
    options: CreateScheduleOptions = {},
  ): Promise<ScheduleDescription> {
    const { requestId, ...target } = this.#change(id, options, 'upsert', ['paused']);
    const paused = optional(options, 'paused', checkFlag);
    const request = { ...target, spec: await toScheduleSpec(this.#connection, spec) };
    // Someone else may create or delete it between any two calls.
    for (let round = 0; ; round++) {
      const own = { ...request, requestId: `${requestId}/${round}` };
      try {
        if (round % 2 === 0) return await this.#call('updateSchedule', own, options);
        return await this.#call('createSchedule', { ...own, ...paused }, options);
      } catch (error) {
        if (!(error instanceof ScheduleNotFoundError || error instanceof ScheduleExistsError)) throw error;
      }
    }
  }

  /** The spec, the next due times and the recent runs. */
  async describe(id: string, options: CallOptions = {}): Promise<ScheduleDescription> {
    checkCallOptions(options, CALL_KEYS, 'schedules.describe');
    return this.#call('describeSchedule', this.#target(id), options);
  }

  /** Every schedule of the namespace. */
  async list(options: ListSchedulesOptions = {}): Promise<ScheduleDescription[]> {
    checkCallOptions(options, [...CALL_KEYS, 'onUnreadable'], 'schedules.list');
    const { namespace, logger } = this.#connection.settings;
    const warn = ({ id, reason }: wire.UnreadableSchedule) =>
      logger.warn(`Schedule ${JSON.stringify(id)} cannot be read, so the list lacks it`, { reason });
    const { onUnreadable = warn } = options;
    const read = (cursor?: string) => this.#connection.perform('listSchedules', { namespace, cursor }, options);
    const all: ScheduleDescription[] = [];
    for await (const { schedules, unreadable = [] } of followPages(read)) {
      for (const schedule of unreadable) onUnreadable(schedule);
      for (const schedule of schedules) all.push(await this.#show(schedule));
    }
    return all;
  }

  /** Starts nothing more until `resume`. Open runs go on. */
  async pause(id: string, reason?: string | ControlOptions): Promise<ScheduleDescription> {
    return this.#control('pause', id, reason);
  }

  async resume(id: string, reason?: string | ControlOptions): Promise<ScheduleDescription> {
    return this.#control('resume', id, reason);
  }

  /** Acts as if the schedule were due now. */
  async trigger(id: string, options: TriggerScheduleOptions = {}): Promise<ScheduleDescription> {
    const request = this.#change(id, options, 'trigger', ['overlap']);
    return this.#call('triggerSchedule', { ...request, ...optional(options, 'overlap', toOverlap) }, options);
  }

  /** Acts on the due times of a past period as if they had all just come. */
  async backfill(id: string, options: BackfillOptions): Promise<ScheduleDescription> {
    const request = {
      ...this.#change(id, options ?? null, 'backfill', ['from', 'to', 'overlap']),
      ...optional(options, 'overlap', toOverlap),
      from: toTime(options.from, 'from'),
      to: toTime(options.to, 'to'),
    };
    return this.#call('backfillSchedule', request, options);
  }

  /** Open runs go on. */
  async delete(id: string, options: RequestOptions = {}): Promise<void> {
    await this.#connection.perform('deleteSchedule', this.#change(id, options, 'delete'), options);
  }

  #control(method: 'pause' | 'resume', id: string, given?: string | ControlOptions): Promise<ScheduleDescription> {
    const options = toControlOptions(given);
    const request = { ...this.#change(id, options, method, ['reason']), reason: options.reason };
    return this.#call(`${method}Schedule`, request, options);
  }

  #target(id: string) {
    return { namespace: this.#connection.settings.namespace, id: checkName(id, 'id') };
  }

  #change(id: string, options: RequestOptions, method: string, otherKeys: string[] = []) {
    checkCallOptions(options, [...REQUEST_KEYS, ...otherKeys], `schedules.${method}`);
    return { ...this.#target(id), requestId: requestIdOf(options) };
  }

  async #call<Name extends Described>(operation: Name, request: RequestOf<Name>, options: CallOptions) {
    return this.#show(await this.#connection.perform<Described>(operation, request, options));
  }

  async #show(schedule: wire.ScheduleDescription): Promise<ScheduleDescription> {
    const { spec } = schedule;
    if (spec.workflow.input === undefined) return schedule;
    const input = await showValue(this.#connection.settings.payloads, spec.workflow.input);
    return { ...schedule, spec: { ...spec, workflow: { ...spec.workflow, input } } };
  }
}
