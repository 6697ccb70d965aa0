import type { Problem } from '../../sdk/protocol/problem.js';
import type { Command } from '../actors/commands.js';
import { refusalFailure } from '../actors/workflow/failures.js';
import type { Resident } from './resident.js';

/** An actor whose step threw. */
export interface Fault {
  reason: string;
  /** It threw again while it was set aside, so it is given nothing at all. */
  inert: boolean;
}

/** Messages that nobody would send again, and the requests that put an end to an actor. */
const ADMITTED: ReadonlySet<Command['kind']> = new Set<Command['kind']>([
  'childStarted',
  'childEnded',
  'receipt',
  'stopChild',
  'stopScheduled',
  'scheduledRunStarted',
  'scheduledRunEnded',
  'terminate',
  'deleteSchedule',
]);

export function isTurnedAway(actor: Resident, { kind }: Command): boolean {
  return actor.fault !== undefined && (actor.inert || !ADMITTED.has(kind));
}

/** The answer for a workflow or schedule that would otherwise wait for ever on a command that was turned away. */
export function refusalToPeer(command: Command, problem: Problem): Command | undefined {
  const { namespace } = command;
  const failure = refusalFailure(problem);
  switch (command.kind) {
    case 'peerSignal':
    case 'peerCancel':
      return { kind: 'receipt', namespace, id: command.sender.workflowId, sender: command.sender, failure };
    case 'startChild':
      return { kind: 'childEnded', namespace, id: command.parent.workflowId, parent: command.parent, failure };
    case 'startScheduled':
      return { kind: 'scheduledRunEnded', namespace, id: command.schedule.id, workflowId: command.id };
    default:
      return undefined;
  }
}
