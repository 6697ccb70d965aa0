import type { ScheduleActor } from './contract.js';
import { describe } from './describe.js';
import { fold, type ScheduleEvent } from './fold.js';
import type { Schedule } from './state.js';
import { nextWake, step } from './step.js';

export type { Schedule, ScheduleEvent };

export const scheduleActor: ScheduleActor<Schedule, ScheduleEvent> = { fold, step, nextWake, describe };

export { scheduleNotFound } from './requests.js';
