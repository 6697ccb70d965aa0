import type { Command, EmitCommand, ScheduleCommand, WorkflowCommand } from './commands.js';

/** The commands of each kind of actor. */
interface CommandsByActor {
  workflow: WorkflowCommand;
  schedule: ScheduleCommand;
  topic: EmitCommand;
}

export type ActorKindName = keyof CommandsByActor;

/**
 * What becomes of a command whose actor is in quarantine. One that nobody would send again, and that cannot be answered
 * with a refusal, is kept. One that ends the actor is how an operator gives it up.
 */
export type QuarantineRule = 'refuse' | 'keep' | 'end';

type ActorOf<Kind> = {
  [Name in ActorKindName]: Kind extends CommandsByActor[Name]['kind'] ? Name : never;
}[ActorKindName];

export const COMMANDS: { readonly [Kind in Command['kind']]: { actor: ActorOf<Kind>; inQuarantine: QuarantineRule } } =
  {
    start: { actor: 'workflow', inQuarantine: 'refuse' },
    signal: { actor: 'workflow', inQuarantine: 'refuse' },
    update: { actor: 'workflow', inQuarantine: 'refuse' },
    cancel: { actor: 'workflow', inQuarantine: 'refuse' },
    terminate: { actor: 'workflow', inQuarantine: 'end' },
    pause: { actor: 'workflow', inQuarantine: 'refuse' },
    resume: { actor: 'workflow', inQuarantine: 'refuse' },
    reset: { actor: 'workflow', inQuarantine: 'refuse' },
    retry: { actor: 'workflow', inQuarantine: 'refuse' },
    completeActivity: { actor: 'workflow', inQuarantine: 'refuse' },
    failActivity: { actor: 'workflow', inQuarantine: 'refuse' },
    heartbeatActivity: { actor: 'workflow', inQuarantine: 'refuse' },
    startChild: { actor: 'workflow', inQuarantine: 'refuse' },
    childIdFreed: { actor: 'workflow', inQuarantine: 'keep' },
    childStarted: { actor: 'workflow', inQuarantine: 'keep' },
    childEnded: { actor: 'workflow', inQuarantine: 'keep' },
    stopChild: { actor: 'workflow', inQuarantine: 'keep' },
    peerSignal: { actor: 'workflow', inQuarantine: 'refuse' },
    peerCancel: { actor: 'workflow', inQuarantine: 'refuse' },
    receipt: { actor: 'workflow', inQuarantine: 'keep' },
    timeOut: { actor: 'workflow', inQuarantine: 'keep' },
    startScheduled: { actor: 'workflow', inQuarantine: 'refuse' },
    stopScheduled: { actor: 'workflow', inQuarantine: 'keep' },

    createSchedule: { actor: 'schedule', inQuarantine: 'refuse' },
    updateSchedule: { actor: 'schedule', inQuarantine: 'refuse' },
    deleteSchedule: { actor: 'schedule', inQuarantine: 'end' },
    pauseSchedule: { actor: 'schedule', inQuarantine: 'refuse' },
    resumeSchedule: { actor: 'schedule', inQuarantine: 'refuse' },
    triggerSchedule: { actor: 'schedule', inQuarantine: 'refuse' },
    backfillSchedule: { actor: 'schedule', inQuarantine: 'refuse' },
    scheduledRunStarted: { actor: 'schedule', inQuarantine: 'keep' },
    scheduledRunEnded: { actor: 'schedule', inQuarantine: 'keep' },

    emit: { actor: 'topic', inQuarantine: 'refuse' },
  };
