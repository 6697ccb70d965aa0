import { WorkflowClosedError, type WorkflowSummary } from '../../sdk/client/index.js';
import { type Outcome, outcomeOfError, stalled } from '../outcome.js';
import type { Pass } from '../reconcile.js';
import { UID_ATTRIBUTE } from './identity.js';
import type { Workflow } from './types.js';

/** For `catch`: a run that has just ended needs no stopping. */
export function unlessClosed(error: unknown): void {
  if (!(error instanceof WorkflowClosedError)) throw error;
}

/** Sends the signals that the facts do not count yet. It stops at the first that is refused, and says why. */
export async function deliverSignals(pass: Pass<Workflow>, run?: WorkflowSummary): Promise<Outcome | undefined> {
  const { metadata, spec } = pass.object;
  let { delivered = 0, skipped } = pass.facts.signals ?? {};
  for (const { id, name, input } of spec.signals?.slice(delivered + (skipped ?? 0)) ?? []) {
    const tooLate = stalled('SignalNotDelivered', `Signal "${id}" came after the run had ended.`);
    if (!run) return tooLate;
    // The starter's UID, so that an object which adopts the run repeats its requests and does not add to them.
    const requestId = `${run.attributes[UID_ATTRIBUTE] ?? metadata.uid}/signal/${id}`;
    try {
      // A closed run is sent the signal too: this very signal, sent before a crash, may be what ended it.
      await pass.client.handle(metadata.name).signal(name, input, { requestId });
    } catch (error) {
      if (error instanceof WorkflowClosedError) return tooLate;
      const outcome = outcomeOfError(error);
      return { ...outcome, message: `Signal "${id}" was not delivered. ${outcome.message}` };
    }
    pass.facts.signals = { delivered: ++delivered, skipped, lastId: id };
  }
}

/** Cancels, pauses or resumes an open run as the spec asks. Tells whether it did. */
export async function steer({ object, client }: Pass<Workflow>, run: WorkflowSummary): Promise<boolean> {
  const { metadata, spec, status } = object;
  if (run.status !== 'RUNNING' || run.cancelRequested) return false;
  const handle = client.handle(metadata.name);
  // A pause from elsewhere, as in an emergency, holds until the spec is next changed.
  const isSpecNew = status.observedGeneration !== metadata.generation;
  if (spec.cancel) await handle.cancel('spec.cancel is set').catch(unlessClosed);
  else if (spec.suspend && !run.paused) await handle.pause('spec.suspend is set').catch(unlessClosed);
  else if (!spec.suspend && run.paused && isSpecNew) await handle.resume('spec.suspend is not set').catch(unlessClosed);
  else return false;
  return true;
}
