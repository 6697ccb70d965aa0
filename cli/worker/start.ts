import type { Log } from '../../runtime/common/logging.js';
import type { Logger } from '../../sdk/logger.js';
import { DEFAULT_TASK_QUEUE } from '../../sdk/protocol/options.js';
import type { Worker, WorkerOptions } from '../../sdk/worker/index.js';
import type { Resources } from '../lifecycle.js';
import { loadUserModule } from '../user-module.js';
import { type WorkerFlags, workerFlags } from './flags.js';

/** The options of a worker for a module's exports. A flag wins over the module's `workerOptions`. */
export async function loadWorkerOptions(path: string, flags: WorkerFlags, logger: Logger): Promise<WorkerOptions> {
  const { workflows, activities, options } = await loadUserModule(path);
  const names = workerFlags().map((option) => option.attributeName());
  const given = Object.entries(flags).filter(([name]) => names.includes(name));
  return { logger, ...options, ...Object.fromEntries(given), workflows, activities };
}

/** Resolves once the runtime has welcomed the worker, and logs what it serves. */
export async function startWorker(
  worker: Worker,
  options: WorkerOptions,
  resources: Resources,
  log: Log['info'],
): Promise<void> {
  resources.dependOn(worker.run({ shutdownSignals: [] }));
  resources.closeLater(() => worker.shutdown());
  await worker.ready();
  const { taskQueue = DEFAULT_TASK_QUEUE, workflows, activities } = options;
  const names = (definitions: readonly { name: string }[] = []) => definitions.map(({ name }) => name);
  log({ taskQueue, workflows: names(workflows), activities: names(activities) }, 'the worker is running');
}
