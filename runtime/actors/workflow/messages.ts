import type { Step } from '../../../sdk/protocol/history.js';
import type { CommandOf } from '../commands.js';
import { cancelRun } from './cancellation.js';
import type { EventOf, Folds, RunTurn } from './events.js';
import { refusalFailure } from './failures.js';
import { append } from './history.js';
import { addStep, linkedStep, linkTo, removeStep } from './pending.js';
import { notFound } from './problems.js';
import type { Run } from './run.js';
import { receiveSignal } from './signals.js';

// Signals and cancellations from one workflow to another. Each is answered with a receipt.

function addMessage(run: Run, { seq, workflowId }: EventOf<'signalSent' | 'cancelSent'>): void {
  addStep(run, { kind: 'message', seq, workflowId });
}

export const messageFolds = {
  signalSent: addMessage,
  cancelSent: addMessage,
  messageDelivered: removeStep,
  messageFailed: removeStep,
} satisfies Partial<Folds>;

export function sendMessage(turn: RunTurn, run: Run, step: Step & { type: 'signalSent' | 'cancelSent' }): void {
  const route = { namespace: run.namespace, id: step.workflowId, sender: linkTo(run, step) };
  if (step.type === 'cancelSent') turn.send({ kind: 'peerCancel', ...route, reason: step.reason });
  else turn.send({ kind: 'peerSignal', ...route, name: step.name, input: step.input, headers: step.headers });
}

export function onMessage(turn: RunTurn, command: CommandOf<'peerSignal' | 'peerCancel'>): void {
  const { namespace, sender } = command;
  const problem = turn.state ? deliver(turn, turn.state, command) : notFound(command);
  turn.send({ kind: 'receipt', namespace, id: sender.workflowId, sender, failure: problem && refusalFailure(problem) });
}

function deliver(turn: RunTurn, run: Run, command: CommandOf<'peerSignal' | 'peerCancel'>) {
  return command.kind === 'peerSignal' ? receiveSignal(turn, run, command) : cancelRun(turn, run, command.reason);
}

export function onReceipt(turn: RunTurn, run: Run, { sender, failure }: CommandOf<'receipt'>): void {
  if (linkedStep(run, sender)?.kind !== 'message') return;
  const { seq } = sender;
  append(turn, run, failure ? { type: 'messageFailed', seq, failure } : { type: 'messageDelivered', seq });
}
