import type { Log } from '../../runtime/common/logging.js';
import type { Runtime } from '../../runtime/contracts/runtime.js';
import { DEFAULT_NAMESPACE } from '../../sdk/protocol/options.js';
import { Worker, type WorkerOptions } from '../../sdk/worker/index.js';
import type { Resources } from '../lifecycle.js';
import { ensureNamespaces } from '../node/namespaces.js';
import { narrated } from '../worker/narration.js';
import { startWorker } from '../worker/start.js';
import { Reloader } from './reloader.js';

export interface DevWorker {
  /** The one that the module or the flags named at first. */
  namespace: string | undefined;
  /** Starts a worker, and replaces it whenever the user's code changes. */
  start(runtime: Runtime, resources: Resources): Promise<void>;
}

/** Rejects if the first `load` fails. A later failure is only logged. */
export async function loadDevWorker(load: () => Promise<WorkerOptions>, log: Log): Promise<DevWorker> {
  const reloader = new Reloader(log);
  const stopping = new AbortController();
  /** The newest, and older ones whose activities are finishing. */
  const workers = new Set<Worker>();
  let runtime: Runtime;

  async function prepare() {
    const options = await load();
    return { options, worker: new Worker(options, (channel) => narrated(runtime.acceptWorker, log)(channel)) };
  }

  async function takeOver({ options, worker }: typeof first, resources: Resources): Promise<void> {
    await ensureNamespaces(runtime, [options.namespace ?? DEFAULT_NAMESPACE]);
    if (stopping.signal.aborted) return;
    // The old worker stops taking tasks first, so that a blocked run is tried again on the new code.
    for (const old of workers) void old.shutdown().then(() => workers.delete(old));
    workers.add(worker);
    // A worker's end is not the command's end, unless it failed.
    const dependOn = (work: Promise<unknown>) => void work.catch(() => resources.dependOn(work));
    await startWorker(worker, options, { dependOn, closeLater() {} }, log.info.bind(log));
  }

  async function start(opened: Runtime, resources: Resources): Promise<void> {
    runtime = opened;
    resources.closeLater(() => {
      stopping.abort();
      return Promise.all([...workers].map((worker) => worker.shutdown()));
    });
    await takeOver(first, resources);
    resources.dependOn(reloader.watch(async () => takeOver(await prepare(), resources), stopping.signal));
  }

  const first = await prepare();
  return { namespace: first.options.namespace, start };
}
