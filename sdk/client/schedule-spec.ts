import type { AnyWorkflow, WorkflowDefinition } from '../definitions.js';
import { type Duration, toMilliseconds } from '../duration.js';
import { InvalidOptionError } from '../errors/index.js';
import { checkChoice, checkKeys, checkName } from '../option-checks.js';
import { toTimeout, type WorkflowOptions } from '../options.js';
import type { Headers } from '../protocol/json.js';
import type { Overlap, ScheduledWorkflow, ScheduleSpec } from '../protocol/schedules.js';
import type { Connection } from './connection.js';
import { type Moment, toTime } from './moment.js';
import { optional } from './options.js';
import { startSpecOf } from './starts.js';
import { encodeInput, spellOut, toDefinition, wireHeaders } from './values.js';

const RUN_KEYS = ['taskQueue', 'executionTimeout', 'runTimeout', 'retry', 'attributes'] as const;
const OWN_KEYS = ['type', 'input', 'headers'];
const SPEC_KEYS = ['cron', 'every', 'timeZone', 'jitter', 'startAt', 'endAt', 'overlap', 'catchUpWindow', 'workflow'];
const OVERLAPS: Overlap[] = ['skip', 'bufferOne', 'bufferAll', 'cancel', 'terminate', 'allow'];

type InputField<Input> = undefined extends Input ? { input?: Input } : { input: Input };

/** What a schedule starts. Options come from here, then the definition, then the client. */
export type ScheduledWorkflowOptions<Input = unknown> = Pick<WorkflowOptions, (typeof RUN_KEYS)[number]> & {
  type: WorkflowDefinition<Input, unknown, string, unknown> | string;
  /** Given to the interceptors of every run. */
  headers?: Headers;
} & NoInfer<InputField<Input>>;

/** When a schedule is due, and what it starts. Set exactly one of `cron` and `every`. */
export interface ScheduleOptions<Input = unknown> {
  /** A cron expression, such as `'0 2 * * *'`. */
  cron?: string;
  /** Due times are the multiples of this since `startAt`, or else since the Unix epoch. */
  every?: Duration;
  /** An IANA name, for `cron`. @default 'UTC' */
  timeZone?: string;
  /** Each run starts up to this long after its due time. */
  jitter?: Duration;
  startAt?: Moment;
  endAt?: Moment;
  /** What a due time does while an earlier run is still open. @default 'skip' */
  overlap?: Overlap;
  /** A due time that was missed by more than this starts nothing. @default '1h' */
  catchUpWindow?: Duration;
  /** A workflow that needs neither input nor options may stand alone. */
  workflow:
    | ScheduledWorkflowOptions<Input>
    | (WorkflowDefinition<Input, unknown, string, unknown> &
        NoInfer<InputField<Input> extends { input: unknown } ? never : unknown>)
    | string;
}

export function toOverlap(value: unknown, path: string): Overlap {
  return checkChoice(value, OVERLAPS, path);
}

export async function toScheduleSpec<Input>(
  connection: Connection,
  options: ScheduleOptions<Input>,
): Promise<ScheduleSpec> {
  checkKeys(options ?? null, SPEC_KEYS, 'the schedule');
  if ((options.cron === undefined) === (options.every === undefined)) {
    throw new InvalidOptionError('cron', 'A schedule needs exactly one of cron and every.');
  }
  return {
    ...optional(options, 'cron', checkName),
    ...optional(options, 'every', toTimeout),
    ...optional(options, 'timeZone', checkName),
    ...optional(options, 'jitter', toMilliseconds),
    ...optional(options, 'startAt', toTime),
    ...optional(options, 'endAt', toTime),
    ...optional(options, 'overlap', toOverlap),
    ...optional(options, 'catchUpWindow', toMilliseconds),
    workflow: await toScheduledWorkflow(connection, spellOut(options.workflow) as ScheduledWorkflowOptions),
  };
}

async function toScheduledWorkflow(
  connection: Connection,
  options: ScheduledWorkflowOptions,
): Promise<ScheduledWorkflow> {
  checkKeys(options, [...OWN_KEYS, ...RUN_KEYS], "the schedule's workflow");
  const definition = toDefinition<AnyWorkflow>(options.type, 'workflow');
  // A definition or the client may also set what has no meaning here, since the schedule chooses ids and times.
  const { idReuse, idConflict, delay, ...spec } = startSpecOf(connection.settings, definition, options, OWN_KEYS);
  const headers = wireHeaders(options.headers);
  const input = await encodeInput(connection, definition, options.input);
  return { type: definition.name, ...spec, ...(input !== undefined && { input }), ...(headers && { headers }) };
}
