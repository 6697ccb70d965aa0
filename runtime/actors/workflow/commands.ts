import type { Problem } from '../../../sdk/protocol/problem.js';
import type { CommandOf, WorkflowCommand } from '../commands.js';
import { cancelRun, terminateRun } from './cancellation.js';
import { onChildEnded, onChildIdFreed, onChildStarted } from './children.js';
import type { WorkflowInput } from './contract.js';
import type { RunTurn } from './events.js';
import { onMessage, onReceipt } from './messages.js';
import { isRetriedBy, onStartChild, onStopChild } from './parents.js';
import { pauseRun, resumeRun } from './pause.js';
import { movedOn, notFound } from './problems.js';
import { onReset, whyNotReset } from './reset.js';
import type { Run } from './run.js';
import { refOf } from './run.js';
import { onRetry, whyNotRetryable } from './run-retry.js';
import { onTimeOut, overdueRun } from './run-timeout.js';
import { onStartScheduled, onStopScheduled } from './scheduled.js';
import { receiveSignal } from './signals.js';
import { onStart } from './start.js';
import { onTokenCommand } from './tokens.js';
import { offerUpdate } from './updates.js';

type RunRequest = CommandOf<'signal' | 'update' | 'cancel' | 'terminate' | 'pause' | 'resume'>;

export function pastNeeded(run: Run | undefined, command: WorkflowCommand): string | undefined {
  if (!run) return command.kind === 'reset' ? command.runId : undefined;
  switch (command.kind) {
    case 'reset':
      return whyNotReset(run, command) ? undefined : (command.runId ?? run.runId);
    case 'retry':
      return whyNotRetryable(run, command) ? undefined : run.runId;
    case 'timeOut':
      return overdueRun(run, command)?.runId;
    case 'startChild':
      return isRetriedBy(run, command) ? run.runId : undefined;
    default:
      return undefined;
  }
}

export function onCommand(turn: RunTurn, { command, past }: WorkflowInput<Run> & { kind: 'command' }): void {
  const run = turn.state;
  switch (command.kind) {
    case 'start':
      onStart(turn, command);
      break;
    case 'reset':
      onReset(turn, command, past);
      break;
    case 'retry':
      onRetry(turn, command, past?.events);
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
      onStartChild(turn, command, past?.events);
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
    case 'childIdFreed':
      if (run) onChildIdFreed(turn, run, command);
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
