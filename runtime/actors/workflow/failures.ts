import type { Failure } from '../../../sdk/protocol/json.js';
import type { Problem } from '../../../sdk/protocol/problem.js';
import type { ActivityTimeout } from './deadlines.js';

export function timeoutFailure(
  subject: string,
  timeout: ActivityTimeout | 'execution' | 'run',
  last?: Failure,
): Failure {
  // Looking through an earlier timeout keeps the chain of causes short, however many attempts time out.
  const cause = last?.name === 'TimeoutFailure' ? (last.cause ?? last) : last;
  const message = `${subject} exceeded its ${timeout}Timeout.`;
  return { name: 'TimeoutFailure', code: 'TIMEOUT', message, details: { timeout }, cause };
}

export function canceledFailure(subject: string, reason?: string): Failure {
  return { name: 'CanceledFailure', code: 'CANCELED', message: withReason(`${subject} was canceled`, reason) };
}

export function terminatedFailure(subject: string, reason?: string): Failure {
  return { name: 'TerminatedFailure', code: 'TERMINATED', message: withReason(`${subject} was terminated`, reason) };
}

export function workerLostFailure(subject: string): Failure {
  return { name: 'WorkerLostFailure', code: 'WORKER_LOST', message: `${subject} lost the worker that was running it.` };
}

/** A refusal as a workflow sees it. */
export function refusalFailure({ code, message, details }: Problem): Failure {
  return { name: 'Refusal', code, message, details };
}

export function withReason(clause: string, reason: string | undefined): string {
  return reason ? `${clause}: ${reason}` : `${clause}.`;
}
