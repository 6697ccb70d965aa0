import { once } from 'node:events';
import type { ListedRun } from '../sdk/client/index.js';
import type { Context } from './context.js';
import type { Cache } from './kubernetes/cache.js';
import { EventRecorder } from './kubernetes/events.js';
import { type ApiObject, keyOf, splitKey } from './kubernetes/objects.js';
import { Writer } from './kubernetes/writer.js';
import { WorkQueue } from './queue.js';
import { needsReconcile, type Reconciler, reconcile } from './reconcile.js';
import { RuntimeClients } from './runtime-clients.js';
import { scheduleReconciler } from './schedule/reconciler.js';
import type { Schedule } from './schedule/types.js';
import { workflowReconciler } from './workflow/reconciler.js';
import type { Workflow } from './workflow/types.js';

/** The changes of an open run within this many milliseconds make one status. */
const COALESCE_WINDOW_MS = 200;

export interface Caches {
  workflows: Cache<Workflow>;
  schedules: Cache<Schedule>;
}

/** One term as the leader: it reconciles everything once, and then whatever changes on either side. */
export async function lead(context: Context, caches: Caches, signal: AbortSignal): Promise<void> {
  if (signal.aborted) return;
  const { api, metrics, settings } = context;
  const clients = new RuntimeClients(context, { onRun, onGap });
  const events = new EventRecorder(context, signal);
  const workflowWriter = new Writer(api, caches.workflows, signal);
  const workflows = work(workflowWriter, workflowReconciler);
  const schedules = work(new Writer(api, caches.schedules, signal), scheduleReconciler(workflowWriter));

  function work<Item extends ApiObject>(writer: Writer<Item>, reconciler: Reconciler<Item>) {
    const { cache } = writer;
    const queue = new WorkQueue(settings.concurrency, async (key) => {
      const address = splitKey(key);
      const { namespace } = address;
      const object = cache.get(address);
      if (object) return reconcile({ context, reconciler, writer, clients, events, signal }, object);
      if (!caches.workflows.hasAnyIn(namespace) && !caches.schedules.hasAnyIn(namespace)) clients.close(namespace);
    });
    const stopListening = cache.listen((before, after) => {
      if (needsReconcile(before, after)) queue.add(keyOf(((after ?? before) as Item).metadata));
    });
    metrics.queueDepth.set({ kind: cache.kind }, () => queue.depth);
    return {
      addAll(namespace?: string): void {
        for (const { metadata } of cache.list(namespace)) queue.add(keyOf(metadata));
      },
      addIfKnown(namespace: string, name: string, delay: number): void {
        if (cache.get({ namespace, name })) queue.addAfter(keyOf({ namespace, name }), delay);
      },
      stop(): Promise<void> {
        stopListening();
        return queue.stop();
      },
    };
  }

  function onRun(namespace: string, { id, status, schedule }: ListedRun): void {
    const hasEnded = status !== 'RUNNING' && status !== 'CONTINUED_AS_NEW';
    workflows.addIfKnown(namespace, id, hasEnded ? 0 : COALESCE_WINDOW_MS);
    if (schedule) schedules.addIfKnown(namespace, schedule.id, COALESCE_WINDOW_MS);
  }

  function onGap(namespace: string): void {
    workflows.addAll(namespace);
    schedules.addAll(namespace);
  }

  const stopFollowingMirrors = caches.workflows.listen((before, after) => {
    const { spec, metadata } = (after ?? before) as Workflow;
    if (spec.scheduledBy && before?.status.phase !== after?.status.phase) {
      schedules.addIfKnown(metadata.namespace, spec.scheduledBy.name, COALESCE_WINDOW_MS);
    }
  });

  metrics.leader.set({}, 1);
  workflows.addAll();
  schedules.addAll();
  await once(signal, 'abort');
  metrics.leader.set({}, 0);
  stopFollowingMirrors();
  const stopped = Promise.all([workflows.stop(), schedules.stop()]);
  clients.closeAll();
  await stopped;
}
