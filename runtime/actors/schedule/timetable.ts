import { Cron } from 'croner';
import type { ScheduleSpec } from '../../../sdk/protocol/schedules.js';

/** The part of a spec that decides when it is due. */
export type Timing = Pick<ScheduleSpec, 'cron' | 'every' | 'timeZone' | 'startAt' | 'endAt'>;

/** croner looks no further. */
const END_OF_TIME = Date.UTC(3000, 0, 1);
/** Each step of a cron expression costs about 0.1 ms, so a longer count is an estimate. */
const COUNTED_EXACTLY = 250;

export function timingOf({ cron, every, timeZone, startAt, endAt }: Timing): Timing {
  return { cron, every, timeZone, startAt, endAt };
}

/** The due times of a spec. The constructor throws if its cron expression cannot be parsed. */
export class Timetable {
  private readonly cron: Cron | undefined;
  private readonly first: number;
  private readonly last: number;

  constructor(private readonly timing: Timing) {
    const { cron, timeZone: timezone = 'UTC', startAt = 0, endAt = END_OF_TIME } = timing;
    // Without `no-wildcard`, `0,30 2 * * *` would be due twice over when clocks go back.
    const options = { mode: '5-part', timezone, sloppyRanges: true, fixedTimeRule: 'no-wildcard' } as const;
    this.cron = cron === undefined ? undefined : new Cron(cron, options);
    this.first = startAt;
    this.last = Math.min(endAt, END_OF_TIME);
  }

  /** The first due time that is not before `time`. */
  from(time: number): number | undefined {
    const earliest = Math.max(time, this.first);
    if (earliest > this.last) return undefined;
    const { every } = this.timing;
    const due = every
      ? this.first + Math.ceil((earliest - this.first) / every) * every
      : this.cron?.nextRun(new Date(earliest - 1))?.getTime();
    return due !== undefined && due <= this.last ? due : undefined;
  }

  after(time: number): number | undefined {
    return this.from(time + 1);
  }

  /** How many due times lie between the two, both included. */
  count(from: number, to: number): number {
    const end = Math.min(to, this.last);
    const first = this.from(from);
    if (first === undefined || first > end) return 0;
    if (this.timing.every) return Math.floor((end - first) / this.timing.every) + 1;
    let due = first;
    for (let counted = 1; counted <= COUNTED_EXACTLY; counted++) {
      const next = this.after(due);
      if (next === undefined || next > end) return counted;
      due = next;
    }
    return Math.floor(((end - first) * COUNTED_EXACTLY) / (due - first)) + 1;
  }
}
