import { duration, flag, wholeNumber } from '../flags.js';

export interface WorkerFlags {
  namespace?: string;
  taskQueue?: string;
  identity?: string;
  maxConcurrentWorkflows?: number;
  maxConcurrentActivities?: number;
  shutdownGrace?: number;
  cacheSize?: number;
  memoryLimit?: number;
  loopTimeout?: number;
}

/** None has a default of its own, so that the module's `workerOptions` and then the SDK's defaults show through. */
export function workerFlags() {
  return [
    flag('--namespace <name>', 'the namespace to work in'),
    flag('--task-queue <name>', 'the task queue to serve'),
    flag('--identity <name>', 'names the worker to people'),
    flag('--max-concurrent-workflows <n>', 'workflow tasks answered at once', wholeNumber(1)),
    flag('--max-concurrent-activities <n>', 'activities running at once', wholeNumber(1)),
    flag('--shutdown-grace <duration>', 'how long running activities may take to finish on SIGTERM', duration),
    flag('--cache-size <n>', 'waiting workflow functions kept in memory', wholeNumber(0)),
    flag('--memory-limit <bytes>', 'heap for waiting functions and tasks; by default about half of it', wholeNumber(1)),
    flag('--loop-timeout <duration>', 'how long workflow code may compute without waiting; 0 for no limit', duration),
  ];
}
