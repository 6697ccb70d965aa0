import type { Problem } from '../../../sdk/protocol/problem.js';
import type { CommandOf } from '../commands.js';
import { cancelRun, terminateRun } from './cancellation.js';
import { onChildEnded, onChildStarted } from './children.js';
import type { WorkflowInput } from './contract.js';
import type { RunTurn } from './events.js';
import { onMessage, onReceipt } from './messages.js';
import { onStartChild, onStopChild } from './parents.js';
import { pauseRun, resumeRun } from './pause.js';
import { movedOn, notFound } from './problems.js';
import { onReset } from './reset.js';
import type { Run } from './run.js';
import { refOf } from './run.js';
import { onTimeOut } from './run-timeout.js';
import { onStartScheduled, onStopScheduled } from './scheduled.js';
import { receiveSignal } from './signals.js';
import { onStart } from './start.js';
import { onTokenCommand } from './tokens.js';
import { offerUpdate } from './updates.js';

type RunRequest = CommandOf<'signal' | 'update' | 'cancel' | 'terminate' | 'pause' | 'resume'>;

export function onCommand(turn: RunTurn, { command, past }: WorkflowInput<Run> & { kind: 'command' }): void {
  const run = turn.state;
  switch (command.kind) {
    case 'start':
      onStart(turn, command);
      break;
    case 'reset':
      onReset(turn, command, past);
      break;
    case 'completeActivity':
    case 'failActivity':
    case 'heartbeatActivity':
      onTokenCommand(turn, command);
      break;
    case 'timeOut':
      onTimeOut(turn, command, past?.events);
      break;
    case 'startChild':
      onStartChild(turn, command);
      break;
    case 'stopChild':
      onStopChild(turn, command);
      break;
    case 'startScheduled':
      onStartScheduled(turn, command);
      break;
    case 'stopScheduled':
      onStopScheduled(turn, command);
      break;
    case 'peerSignal':
    case 'peerCancel':
      onMessage(turn, command);
      break;
    case 'childStarted':
      if (run) onChildStarted(turn, run, command);
      break;
    case 'childEnded':
      if (run) onChildEnded(turn, run, command);
      break;
    case 'receipt':
      if (run) onReceipt(turn, run, command);
      break;
    default:
      onRunRequest(turn, command);
  }
}

function onRunRequest(turn: RunTurn, request: RunRequest): void {
  const run = turn.state;
  if (!run) {
    turn.answer(request.requestId, { problem: notFound(request) });
    return;
  }
  const { requestId, runId = run.runId } = request;
  const problem = runId === run.runId ? carryOut(turn, run, request) : movedOn(run, runId);
  if (problem) turn.answer(requestId, { problem });
  else if (request.kind !== 'update') turn.settle(requestId, { value: refOf(run) });
}

function carryOut(turn: RunTurn, run: Run, request: RunRequest): Problem | undefined {
  switch (request.kind) {
    case 'signal':
      return receiveSignal(turn, run, request);
    case 'update':
      return offerUpdate(turn, run, request);
    case 'cancel':
      return cancelRun(turn, run, request.reason);
    case 'terminate':
      return terminateRun(turn, run, request.reason);
    case 'pause':
      return pauseRun(turn, run, request.reason);
    case 'resume':
      return resumeRun(turn, run, request.reason);
  }
}
