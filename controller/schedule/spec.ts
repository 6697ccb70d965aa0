import type { Overlap, ScheduleDescription } from '../../sdk/client/index.js';
import { toTime } from '../../sdk/client/moment.js';
import { optional } from '../../sdk/client/options.js';
import { toMilliseconds } from '../../sdk/duration.js';
import { toStartSpec } from '../../sdk/options.js';
import type { ScheduleSpec } from './types.js';

/** The spec in the form in which the runtime describes it, so that the two can be compared. */
export function toRuntimeSpec(spec: ScheduleSpec): ScheduleDescription['spec'] {
  const { type, input, ...options } = spec.workflow;
  return {
    cron: spec.cron,
    timeZone: spec.timeZone,
    ...optional(spec, 'every', toMilliseconds),
    ...optional(spec, 'jitter', toMilliseconds),
    ...optional(spec, 'catchUpWindow', toMilliseconds),
    ...optional(spec, 'startAt', toTime),
    ...optional(spec, 'endAt', toTime),
    overlap: spec.overlap.replace(/^./, (initial) => initial.toLowerCase()) as Overlap,
    workflow: { type, input, ...toStartSpec(options) },
  };
}
