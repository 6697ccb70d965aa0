import type { Problem } from '../../sdk/protocol/problem.js';
import type { Command } from './commands.js';
import { refusalFailure } from './workflow/failures.js';

// What becomes of messages between actors when the receiver cannot take them.

/** The answer for a workflow or schedule that would otherwise wait for ever on a command that was refused. */
export function refusalToSender(command: Command, problem: Problem): Command | undefined {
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

/** A small form of a command, for when there is no room to keep all of it. */
export function withoutPayload(command: Command): Command {
  if (command.kind !== 'childEnded' || (command.result === undefined && !command.failure)) return command;
  const message = `The child ended as ${command.status ?? 'refused'} while its parent was set aside, and too much was kept for the parent already. Read its outcome from the child.`;
  return { ...command, result: undefined, failure: refusalFailure({ code: 'LIMIT_EXCEEDED', message }) };
}
