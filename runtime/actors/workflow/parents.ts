import type { CommandOf } from '../commands.js';
import { cancelRun, terminateRun } from './cancellation.js';
import type { RunTurn } from './events.js';
import { refusalFailure } from './failures.js';
import { isSameLink } from './pending.js';
import { isOpen } from './run.js';
import { checkStart, launch } from './start.js';

// What a parent asks of this workflow. `closeRun` tells it of the end.

export function onStartChild(turn: RunTurn, command: CommandOf<'startChild'>): void {
  const { namespace, start, parent } = command;
  // An open run has another parent or none, so it cannot be used. Nor may a workflow replace itself with its child.
  const replaces = start.idConflict === 'terminate' && parent.workflowId !== command.id;
  const problem = checkStart(turn, start, replaces);
  const id = parent.workflowId;
  if (problem) turn.send({ kind: 'childEnded', namespace, id, parent, failure: refusalFailure(problem) });
  else
    turn.send({ kind: 'childStarted', namespace, id, parent, childRunId: launch(turn, command, start, parent).runId });
}

export function onStopChild(turn: RunTurn, { parent, how, reason }: CommandOf<'stopChild'>): void {
  const run = turn.state;
  if (!isOpen(run) || !isSameLink(run.parent, parent)) return;
  if (how === 'cancel') cancelRun(turn, run, reason);
  else terminateRun(turn, run, reason);
}
