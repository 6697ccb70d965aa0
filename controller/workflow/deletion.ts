import { type Client, WorkflowAlreadyStartedError, type WorkflowSummary } from '../../sdk/client/index.js';
import { outcomeOfError } from '../outcome.js';
import { unlessClosed } from './controls.js';
import { HASH_ATTRIBUTE, isWithdrawn, startRequestId, UID_ATTRIBUTE, WITHDRAWN, wasStartedBy } from './identity.js';
import { findRun } from './runs.js';
import type { Workflow } from './types.js';

const QUEUE_WITHOUT_WORKERS = 'kubernetes.withdrawn';
/** Deleting an object counts as a change, so this is one whose spec was never edited. */
const UNEDITED_GENERATION = 2;

function mayHaveStartUnderWay({ metadata, spec, status }: Workflow): boolean {
  const wasAlwaysHeld = (spec.suspend || spec.cancel) && metadata.generation <= UNEDITED_GENERATION;
  return !spec.scheduledBy && !wasAlwaysHeld && (status.firstRunId === undefined || status.adopted === true);
}

/**
 * A start that got no answer may still arrive, at any time. This uses up its request id: whichever of the two comes
 * second counts as a repeat. If this one is first, it is refused, or on an unused id makes a run that no worker gets.
 */
export async function withdrawStart(
  object: Workflow,
  client: Client,
  earlier: WorkflowSummary | undefined,
): Promise<void> {
  const { metadata, spec } = object;
  try {
    await client.start(spec.type, undefined, {
      id: metadata.name,
      requestId: startRequestId(object, earlier),
      idReuse: 'reject',
      attributes: { [UID_ATTRIBUTE]: metadata.uid, [HASH_ATTRIBUTE]: WITHDRAWN },
      taskQueue: QUEUE_WITHOUT_WORKERS,
      // It frees the id even if the controller never comes back to end it.
      executionTimeout: '1m',
    });
  } catch (error) {
    // A type or name that the runtime refuses was refused in the real start too.
    if (!(error instanceof WorkflowAlreadyStartedError) && outcomeOfError(error).kind !== 'stalled') throw error;
  }
}

/** It does not wait for a canceled run to clean up, since that needs a worker, which may be gone for good. */
export async function finalize(object: Workflow, client: Client): Promise<void> {
  const { metadata, spec, status } = object;
  let run = await findRun(client, metadata.name);
  if (mayHaveStartUnderWay(object) && !(run && wasStartedBy(run, object))) {
    await withdrawStart(object, client, run);
    run = await findRun(client, metadata.name);
  }
  if (run?.status !== 'RUNNING' || !(run.firstRunId === status.firstRunId || wasStartedBy(run, object))) return;
  const stop = spec.deletionPolicy === 'Terminate' || isWithdrawn(run) ? 'terminate' : 'cancel';
  await client.handle(metadata.name)[stop]('its Workflow object was deleted').catch(unlessClosed);
}
