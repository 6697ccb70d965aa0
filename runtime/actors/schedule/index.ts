import type { ScheduleActor } from './contract.js';

export type Schedule = object;
export type ScheduleEvent = object;
export const scheduleActor = {} as ScheduleActor<Schedule, ScheduleEvent>;
