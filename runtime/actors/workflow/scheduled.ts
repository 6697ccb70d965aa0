import type { CommandOf } from '../commands.js';
import { cancelRun, terminateRun } from './cancellation.js';
import type { RunTurn } from './events.js';
import { isOpen } from './run.js';
import { checkStart, launch } from './start.js';

// What a schedule asks of this workflow. `closeRun` tells it of the end.

export function onStartScheduled(turn: RunTurn, command: CommandOf<'startScheduled'>): void {
  const { namespace, id: workflowId, start, schedule } = command;
  const toSchedule = { namespace, id: schedule.id, workflowId };
  if (checkStart(turn, start, false)) {
    turn.send({ kind: 'scheduledRunEnded', ...toSchedule });
    return;
  }
  const { runId } = launch(turn, command, start, `schedule ${schedule.time}`, { schedule });
  turn.send({ kind: 'scheduledRunStarted', ...toSchedule, runId });
}

export function onStopScheduled(turn: RunTurn, { scheduleId, how, reason }: CommandOf<'stopScheduled'>): void {
  const run = turn.state;
  if (!isOpen(run) || run.schedule?.id !== scheduleId) return;
  if (how === 'cancel') cancelRun(turn, run, reason);
  else terminateRun(turn, run, reason);
}
