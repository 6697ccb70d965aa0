import { toMilliseconds } from '../../sdk/client/toolkit.js';
import { type Outcome, stalled } from '../outcome.js';
import type { Pass, Reconciler } from '../reconcile.js';
import { bind, follow } from './binding.js';
import { deliverSignals, steer } from './controls.js';
import { finalize } from './deletion.js';
import { isFinished, isHashOf } from './identity.js';
import { endingOf, noticesOf, progressOf } from './progress.js';
import { findRun } from './runs.js';
import type { Workflow } from './types.js';

const INPUT_CHANGED =
  'spec.input changed after the start, which has no effect. Restore it, or create another Workflow.';

async function apply(pass: Pass<Workflow>): Promise<Outcome> {
  const { spec, metadata } = pass.object;
  let binding = await bind(pass);
  if (binding.unbound) return binding.unbound;
  const undelivered = await deliverSignals(pass, binding.run);
  if (binding.run && (await steer(pass, binding.run))) {
    binding = await follow(pass, await findRun(pass.client, metadata.name));
    if (binding.unbound) return binding.unbound;
  }
  const { facts } = pass;
  const hasChanged = facts.specHash !== undefined && !isHashOf(facts.specHash, spec);
  return (
    undelivered ?? (hasChanged ? stalled('InputChanged', INPUT_CHANGED) : progressOf(facts, binding.run, Date.now()))
  );
}

function expiresAt(object: Workflow): number | undefined {
  const { metadata, spec, status } = object;
  if (spec.ttlAfterFinished === undefined || !isFinished(object)) return undefined;
  // An object that shows an old result gets its full time too, or a GitOps tool would re-create it without pause.
  const since = Math.max(Date.parse(status.completionTime as string), Date.parse(metadata.creationTimestamp));
  try {
    return since + toMilliseconds(spec.ttlAfterFinished, 'spec.ttlAfterFinished');
  } catch {
    // The CRD has checked its form, so it is over a thousand years.
    return undefined;
  }
}

export const workflowReconciler: Reconciler<Workflow> = {
  needsFinalizer: (object) => object.spec.deletionPolicy !== 'Orphan' && !isFinished(object),
  finalize,
  apply,
  endingOf,
  notices: noticesOf,
  expiresAt,
};
