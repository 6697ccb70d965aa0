import type { ScheduleDescription } from '../../../sdk/protocol/schedules.js';
import type { ScheduleCommand } from '../commands.js';
import type { Turn } from '../turn.js';

export type ScheduleInput = { kind: 'command'; command: ScheduleCommand } | { kind: 'wake' };

/** The state machine of one schedule id. Its state is plain JSON, and is `undefined` once it is deleted. */
export interface ScheduleActor<Schedule, Event> {
  /** May change `schedule` in place. Live work and recovery both use it. */
  fold(schedule: Schedule | undefined, event: Event): Schedule | undefined;
  /** A `wake` must record an event. If `nextWake` is then still due, it is woken again after the commit. */
  step(turn: Turn<Schedule, Event>, input: ScheduleInput): void;
  nextWake(schedule: Schedule): number | undefined;
  describe(schedule: Schedule, now: number): ScheduleDescription;
}
