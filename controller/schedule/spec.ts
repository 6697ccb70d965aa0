import type { Overlap, ScheduleDescription } from '../../sdk/client/index.js';
import { optional, toMilliseconds, toStartSpec, toTime } from '../../sdk/client/toolkit.js';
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
