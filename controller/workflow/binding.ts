import { WorkflowAlreadyStartedError, type WorkflowSummary } from '../../sdk/client/index.js';
import { toTimestamp } from '../kubernetes/objects.js';
import { accepted, type Outcome, retrying, stalled } from '../outcome.js';
import type { Pass } from '../reconcile.js';
import { unlessClosed } from './controls.js';
import { withdrawStart } from './deletion.js';
import { phaseOf, withRun } from './facts.js';
import {
  HASH_ATTRIBUTE,
  isHashOf,
  isWithdrawn,
  mayRunAgain,
  specHash,
  startRequestId,
  UID_ATTRIBUTE,
  wantsOwnRun,
  wasStartedBy,
} from './identity.js';
import { findEndOfChain, findRun } from './runs.js';
import { isFinal, type Workflow } from './types.js';

export const RUN_NOT_FOUND = 'RunNotFound';

/** `run` is absent when the facts show a run that has ended and is no longer the latest of its id. */
export type Binding = { run?: WorkflowSummary; unbound?: undefined } | { unbound: Outcome };

const isOwnRun = (run: WorkflowSummary, object: Workflow) => wasStartedBy(run, object) && !isWithdrawn(run);

/** Finds the run that an object stands for, or starts it, and puts it in the facts. */
export async function bind(pass: Pass<Workflow>): Promise<Binding> {
  const { object, client } = pass;
  const { spec, status, metadata } = object;
  const latest = await findRun(client, metadata.name);
  if (latest && latest.firstRunId !== status.firstRunId && isOwnRun(latest, object)) return attach(pass, latest);
  if (status.firstRunId) {
    const binding = await follow(pass, latest);
    if (!mayRunAgain({ spec, status: pass.facts })) return binding;
  }
  if (spec.scheduledBy) {
    if (latest?.schedule?.id === spec.scheduledBy.name) return attach(pass, latest);
    return { unbound: stalled(RUN_NOT_FOUND, `Schedule "${spec.scheduledBy.name}" has no run with this id.`) };
  }
  const wasCanceledUnstarted = spec.cancel && status.phase === 'Canceled';
  const isFree = !latest || isWithdrawn(latest) || wasCanceledUnstarted || wantsOwnRun(spec, phaseOf(latest));
  return isFree ? start(pass, latest) : adopt(pass, latest);
}

function attach(pass: Pass<Workflow>, run: WorkflowSummary, adopted?: true): Binding {
  const { signals = [] } = pass.object.spec;
  const hash = run.attributes[HASH_ATTRIBUTE];
  // A manifest that is applied again still lists the signals that were meant for the earlier run.
  const skipsSignals = adopted && run.status !== 'RUNNING' && signals.length > 0;
  const skipped = { delivered: 0, skipped: signals.length, lastId: signals.at(-1)?.id as string };
  const facts = { adopted, specHash: hash?.toString(), signals: skipsSignals ? skipped : undefined };
  pass.facts = withRun(facts, run);
  return { run };
}

/** Brings the facts up to date with the chain that they name. */
export async function follow(pass: Pass<Workflow>, latest: WorkflowSummary | undefined): Promise<Binding> {
  const { firstRunId, runId, phase } = pass.facts;
  if (latest && latest.firstRunId === firstRunId) {
    pass.facts = withRun(pass.facts, latest);
    return { run: latest };
  }
  if (isFinal(phase)) return {};
  const last = await findEndOfChain(pass.client, pass.object.metadata.name, runId as string);
  if (!last) {
    const message = `The runtime no longer has run ${runId}. It is not started a second time.`;
    return { unbound: stalled(RUN_NOT_FOUND, message) };
  }
  pass.facts = withRun(pass.facts, last);
  return {};
}

function adopt(pass: Pass<Workflow>, run: WorkflowSummary): Binding {
  const hash = run.attributes[HASH_ATTRIBUTE];
  if (isHashOf(hash, pass.object.spec)) return attach(pass, run, true);
  const difference = hash === undefined ? 'was not started by a Workflow object' : 'has another type or input';
  const message = `Run ${run.runId} has this id, and ${difference}. Use another name, or set spec.idReuse to allow.`;
  pass.facts = { phase: 'Pending' };
  return { unbound: stalled('IdInUse', message) };
}

/** For an object that is canceled: it was so from its creation, or was suspended until then. */
function wasAlwaysHeld({ metadata: { generation }, status }: Workflow): boolean {
  return generation === 1 || (generation === 2 && status.observedGeneration === 1 && status.phase === 'Suspended');
}

/** A canceled object loses its finalizer, so a start that got no answer must be dealt with before the phase says so. */
async function cancelStart(pass: Pass<Workflow>, earlier: WorkflowSummary | undefined): Promise<Binding> {
  const { object, client } = pass;
  const { metadata, status } = object;
  if (status.phase !== 'Canceled' && !wasAlwaysHeld(object)) {
    await withdrawStart(object, client, earlier);
    const run = await findRun(client, metadata.name);
    if (run && isOwnRun(run, object)) return attach(pass, run);
    if (run?.status === 'RUNNING' && wasStartedBy(run, object)) {
      await client.handle(metadata.name).terminate('spec.cancel is set').catch(unlessClosed);
    }
  }
  pass.facts = { phase: 'Canceled', completionTime: status.completionTime ?? toTimestamp(Date.now()) };
  return { unbound: accepted('Canceled', 'It was canceled before it started.') };
}

async function start(pass: Pass<Workflow>, earlier: WorkflowSummary | undefined): Promise<Binding> {
  const { object, client } = pass;
  const { name, uid } = object.metadata;
  const { type, input, taskQueue, executionTimeout, runTimeout, retry, attributes, cancel, suspend } = object.spec;
  if (cancel) return cancelStart(pass, earlier);
  pass.facts = { phase: suspend ? 'Suspended' : 'Pending' };
  if (suspend) return { unbound: accepted('Suspended', 'It starts when spec.suspend is cleared.') };
  if (earlier?.status === 'RUNNING') {
    return { unbound: retrying('EarlierRunOpen', 'It starts when the earlier run with this id has ended.') };
  }
  const hash = specHash(object.spec);
  try {
    const { runId } = await client.start(type, input, {
      id: name,
      requestId: startRequestId(object, earlier),
      idReuse: earlier ? 'allow' : 'reject',
      attributes: { ...attributes, [UID_ATTRIBUTE]: uid, [HASH_ATTRIBUTE]: hash },
      taskQueue,
      executionTimeout,
      runTimeout,
      retry,
    });
    pass.facts = { phase: 'Running', runId, firstRunId: runId, specHash: hash };
  } catch (error) {
    if (!(error instanceof WorkflowAlreadyStartedError)) throw error;
    return { unbound: retrying('EarlierRunOpen', 'Another run took this id first.') };
  }
  const run = await findRun(client, name);
  // An earlier try, with an input that has since been changed, may be the one that took effect.
  return run && wasStartedBy(run, object) ? attach(pass, run) : follow(pass, run);
}
