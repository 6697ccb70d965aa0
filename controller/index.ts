import { randomUUID } from 'node:crypto';
import { hostname } from 'node:os';
import { Client } from '../sdk/client/index.js';
import { Election } from './election.js';
import { KubernetesApi } from './kubernetes/api.js';
import { Cache } from './kubernetes/cache.js';
import { Credentials } from './kubernetes/credentials.js';
import { leaseStore } from './kubernetes/lease.js';
import { ListWatch } from './kubernetes/list-watch.js';
import type { ApiObject } from './kubernetes/objects.js';
import { type Caches, lead } from './leader.js';
import { createMetrics } from './metrics.js';
import { serveProbes } from './probes.js';
import type { ControllerSettings } from './settings.js';

export interface Controller {
  /** Where the probes and metrics are. */
  url: string;
  /** Resolves once both kinds have been listed in some namespace. Only then does it stand for election. */
  ready: Promise<void>;
  /** Settles after `stop`, or rejects on a fault that retries cannot mend. */
  stopped: Promise<void>;
  /** Abandons the work in hand, which is safe at any point, and gives up the lease. */
  stop(): Promise<void>;
}

/** Every replica keeps its caches warm, so a standby that wins the lease begins at once. */
export async function startController(settings: ControllerSettings): Promise<Controller> {
  // A bad URL or key is refused now, and not when the first object comes.
  await new Client(settings.runtime).close();
  const credentials = new Credentials(settings.kubeconfig);
  const metrics = createMetrics();
  const context = { settings, metrics, api: new KubernetesApi(credentials, metrics) };
  const caches: Caches = { workflows: new Cache('Workflow'), schedules: new Cache('Schedule') };
  const stopping = new AbortController();
  const { signal } = stopping;
  let isReady = false;
  const watches = (settings.watchNamespaces ?? [undefined]).map((namespace) => [
    new ListWatch(context, caches.workflows, namespace, signal),
    new ListWatch(context, caches.schedules, namespace, signal),
  ]);
  const troubles = () =>
    watches
      .flat()
      .flatMap(({ cache, namespace = 'all namespaces', trouble }) =>
        trouble ? `${cache.kind} in ${namespace}: ${trouble}` : [],
      );
  const probes = await serveProbes(context, () => ({ isReady, troubles: troubles() }));
  for (const cache of Object.values(caches)) metrics.objects.set({ kind: cache.kind }, () => cache.size);

  const fill = (watch: Pick<ListWatch<ApiObject>, 'run'>) => new Promise<void>((done) => watch.run(done).then(done));
  // One namespace that is missing, forbidden or slow must not hold the others up. Its objects join when they are listed.
  const listed = Promise.race(watches.map((ofNamespace) => Promise.all(ofNamespace.map(fill))));
  const ready = new Promise<void>((resolve) => {
    listed.then(() => {
      isReady = !signal.aborted;
      if (isReady) resolve();
    });
  });

  const election = new Election({
    store: leaseStore(context.api, settings.leaseNamespace ?? credentials.namespace, settings.leaseName),
    identity: `${hostname()}_${randomUUID()}`,
    duration: settings.leaseDuration,
    logger: settings.logger,
  });
  metrics.leader.set({}, 0);
  const stopped = listed
    .then(() => election.run((term) => lead(context, caches, term), signal))
    .finally(() => {
      stopping.abort();
      probes.close();
      credentials.dropIdleConnections();
    });

  function stop(): Promise<void> {
    stopping.abort();
    return stopped;
  }
  return { url: probes.url, ready, stopped, stop };
}
