import { parseInputSync } from '../../input-schema.js';
import { checkKeys, checkName, invalidOption } from '../../option-checks.js';
import type { Step } from '../../protocol/history.js';
import type { AnySignal } from '../../signatures.js';
import type { Instance } from '../instance.js';
import { definitionOf, nameOf } from '../names.js';
import type { Scope } from '../scope.js';
import { track } from './track.js';

export function signalPeer(
  run: Instance,
  outer: Scope,
  workflowId: string,
  target: AnySignal | string,
  payload: unknown,
) {
  checkName(workflowId, 'The workflow id given to ctx.signal');
  const name = nameOf(target, 'signal', 'signal');
  // The receiver would drop a bad payload, and this is the only place where the sender can learn of it.
  parseInputSync(definitionOf(target), payload);
  return run.intercept({ kind: 'signal', name, input: payload }, outer, (scope, value, headers) => {
    const input = run.settings.payloads.toPayload(value, 'payload');
    const seq = run.tracker.nextSeq;
    return send(run, scope, { type: 'signalSent', seq, workflowId, name, input, ...(headers && { headers }) });
  });
}

export function cancelPeer(run: Instance, scope: Scope, workflowId: string, options?: { reason?: string }) {
  checkName(workflowId, 'The workflow id given to ctx.cancel');
  checkKeys(options, ['reason'], 'the options of ctx.cancel');
  const reason = options?.reason;
  if (reason !== undefined && typeof reason !== 'string') throw invalidOption('reason', 'a string', reason);
  return send(run, scope, { type: 'cancelSent', seq: run.tracker.nextSeq, workflowId, ...(reason && { reason }) });
}

function send(run: Instance, scope: Scope, step: Step): Promise<void> {
  scope.throwIfCanceled();
  return track(scope, (resolve, reject) => {
    run.ask(step, (outcome) => {
      run.pending.delete(step.seq);
      if (outcome.type === 'messageFailed') reject(run.stepFailed(run.settings.payloads.fromFailure(outcome.failure)));
      else resolve();
    });
    // A message cannot be called back, so a cancellation waits for its receipt.
    return () => {};
  });
}
