import type { Address, Command, ScheduleCommand } from '../actors/commands.js';
import { partitionKey } from '../actors/partition.js';

/** The first letter of an actor's key tells its kind: workflow, schedule, topic, or keeper of another's messages. */
export type ActorKind = 'w' | 's' | 't' | 'k';

const SCHEDULE_COMMANDS: ReadonlySet<string> = new Set<ScheduleCommand['kind']>([
  'createSchedule',
  'updateSchedule',
  'deleteSchedule',
  'pauseSchedule',
  'resumeSchedule',
  'triggerSchedule',
  'backfillSchedule',
  'scheduledRunStarted',
  'scheduledRunEnded',
]);

export function kindOf({ kind }: Command): ActorKind {
  if (kind === 'emit') return 't';
  return SCHEDULE_COMMANDS.has(kind) ? 's' : 'w';
}

export function actorKey(kind: ActorKind, address: Address): string {
  return `${kind}/${partitionKey(address)}`;
}
