import { isDeepStrictEqual } from 'node:util';
import type { Client } from '../sdk/client/index.js';
import { messageOf } from '../sdk/client/toolkit.js';
import type { Context } from './context.js';
import { jittered } from './delays.js';
import { hasStatus } from './kubernetes/api.js';
import type { EventRecorder, Notice } from './kubernetes/events.js';
import { type ApiObject, FINALIZER, keyOf, RECONCILE_ANNOTATION } from './kubernetes/objects.js';
import type { Writer } from './kubernetes/writer.js';
import { deletionBlocked, type Outcome, outcomeOfError, RUNTIME_UNAVAILABLE } from './outcome.js';
import type { Requeue } from './queue.js';
import type { RuntimeClients } from './runtime-clients.js';
import { type Ending, isAnswered, toStatus } from './status.js';

/** One reconciliation of one object. */
export interface Pass<Item extends ApiObject> {
  readonly object: Item;
  readonly client: Client;
  /** Begins as the old status. What is put here is written even if the pass then throws. */
  facts: Item['status'];
}

/** What one kind adds to the steps that all kinds share. */
export interface Reconciler<Item extends ApiObject> {
  /** Whether deleting the object now would leave something to do in the runtime. */
  needsFinalizer(object: Item): boolean;
  finalize(object: Item, client: Client): Promise<void>;
  /** Makes the runtime agree with the spec. It may be cut off and repeated at any point. */
  apply(pass: Pass<Item>): Promise<Outcome>;
  endingOf?(facts: Item['status']): Ending | undefined;
  /** The Events that mark a change of status. */
  notices(before: Item['status'], after: Item['status']): Notice[];
  /** When the object is to be deleted. */
  expiresAt?(object: Item): number | undefined;
}

interface Tools<Item extends ApiObject> {
  context: Context;
  reconciler: Reconciler<Item>;
  writer: Writer<Item>;
  clients: RuntimeClients;
  events: EventRecorder;
  signal: AbortSignal;
}

interface Result {
  outcome: Outcome['kind'] | 'deleted' | 'conflict' | 'error';
  requeue?: Requeue;
}

/** The controller's own writes, to the status and the finalizers, call for nothing. */
export function needsReconcile(before: ApiObject | undefined, after: ApiObject | undefined): boolean {
  const triggers = ({ metadata }: ApiObject) => [
    metadata.uid,
    metadata.generation,
    metadata.deletionTimestamp,
    metadata.annotations?.[RECONCILE_ANNOTATION],
  ];
  return !before || !after || !isDeepStrictEqual(triggers(before), triggers(after));
}

export async function reconcile<Item extends ApiObject>(tools: Tools<Item>, object: Item): Promise<Requeue> {
  const { metrics, settings } = tools.context;
  const { kind, metadata } = object;
  const began = performance.now();
  const steps = metadata.deletionTimestamp ? finalize(tools, object) : apply(tools, object);
  const { outcome, requeue } = await steps.catch((error: unknown): Result => {
    // The object has changed or gone, and the cache will soon say so.
    if (hasStatus(error, 404, 409) || tools.signal.aborted) return { outcome: 'conflict', requeue: 'retry' };
    settings.logger.error('could not reconcile', { kind, key: keyOf(metadata), error: messageOf(error) });
    return { outcome: 'error', requeue: 'retry' };
  });
  metrics.reconciles.add({ kind, outcome });
  metrics.reconcileSeconds.observe({ kind }, (performance.now() - began) / 1000);
  return requeue;
}

async function finalize<Item extends ApiObject>(tools: Tools<Item>, object: Item): Promise<Result> {
  const { reconciler, writer, clients } = tools;
  const { finalizers, namespace } = object.metadata;
  try {
    if (finalizers?.includes(FINALIZER) && reconciler.needsFinalizer(object)) {
      await reconciler.finalize(object, await clients.clientFor(namespace));
    }
  } catch (error) {
    await report(tools, object, deletionBlocked(error), object.status);
    return { outcome: 'retrying', requeue: 'retry' };
  }
  await writer.setFinalizer(object, false);
  return { outcome: 'deleted' };
}

async function apply<Item extends ApiObject>(tools: Tools<Item>, found: Item): Promise<Result> {
  const { reconciler, writer, context } = tools;
  const guard = (object: Item) => writer.setFinalizer(object, reconciler.needsFinalizer(object));
  let object = await guard(found);
  const { outcome, facts } = await attempt(tools, object);
  // An outage of the runtime takes nothing away from a spec that it has already accepted.
  const isOldNews = outcome.reason === RUNTIME_UNAVAILABLE && isAnswered(object);
  if (!isOldNews) object = await guard(await report(tools, object, outcome, facts));

  const lifeLeft = (reconciler.expiresAt?.(object) ?? Number.POSITIVE_INFINITY) - Date.now();
  if (lifeLeft <= 0) {
    await writer.delete(object);
    return { outcome: 'deleted' };
  }
  const resync = jittered(context.settings.resyncInterval);
  const requeue = outcome.kind === 'retrying' ? 'retry' : Math.min(outcome.lookAgainIn ?? resync, resync, lifeLeft);
  return { outcome: outcome.kind, requeue };
}

async function attempt<Item extends ApiObject>({ reconciler, clients }: Tools<Item>, object: Item) {
  let pass: Pass<Item> | undefined;
  try {
    pass = { object, client: await clients.clientFor(object.metadata.namespace), facts: { ...object.status } };
    const outcome = await reconciler.apply(pass);
    return { outcome, facts: pass.facts };
  } catch (error) {
    return { outcome: outcomeOfError(error), facts: pass?.facts ?? object.status };
  }
}

/** Writes the status if it differs. Events follow the write, so each transition gives them once. */
async function report<Item extends ApiObject>(
  { context, reconciler, writer, events }: Tools<Item>,
  object: Item,
  outcome: Outcome,
  facts: Item['status'],
): Promise<Item> {
  const { kind, metadata, status: before } = object;
  const after = toStatus(object, { outcome, facts, ending: reconciler.endingOf?.(facts) }, Date.now());
  if (isDeepStrictEqual(after, before)) return object;
  const written = await writer.setStatus(object, after);
  for (const notice of reconciler.notices(before, after)) {
    const level = notice.type === 'Warning' ? 'warn' : 'debug';
    context.settings.logger[level]('the status changed', { kind, key: keyOf(metadata), ...notice });
    events.record(written, notice);
  }
  return written;
}
