import { hostname } from 'node:os';
import { type Settings, SHARED_OPTION_KEYS, type SharedOptions, toSettings } from '../common-options.js';
import type { AnyActivity, AnyWorkflow } from '../definitions.js';
import { type Duration, toMilliseconds } from '../duration.js';
import { checkFlag, checkInteger, checkName } from '../option-checks.js';
import { Payloads } from '../payload/index.js';
import type { Slots } from '../protocol/worker.js';
import { DEFAULT_CACHE_SIZE, DEFAULT_LOOP_TIMEOUT_MS } from '../workflow/defaults.js';
import { checkDefinitions } from './registration.js';

export interface WorkerOptions extends SharedOptions {
  /** The worker is given only tasks of the types that it registers. */
  workflows?: readonly AnyWorkflow[];
  activities?: readonly AnyActivity[];
  /** Workflow tasks answered at once. A workflow that waits takes no slot. @default 500 */
  maxConcurrentWorkflows?: number;
  /** Activities running at once. `ctx.run` takes no slot. @default 500 */
  maxConcurrentActivities?: number;
  /** How long running activities may take to finish once a shutdown has begun. @default '25s' */
  shutdownGrace?: Duration;
  /** How many waiting workflow functions stay in memory. The others are replayed when needed. @default 10000 */
  cacheSize?: number;
  /**
   * The bytes of heap for waiting functions, histories and activities' inputs. Large tasks wait at the node until they fit.
   * By default the workers of a process share about half of its heap.
   */
  memoryLimit?: number;
  /** How long workflow code may compute without waiting before its run is blocked. 0 sets no limit. @default '5s' */
  loopTimeout?: Duration;
  /** For tests: replays the whole history at every step, which shows code that is not deterministic. */
  forceReplay?: boolean;
  /** Names the worker to people. Defaults to the process id and host name. */
  identity?: string;
}

/** `WorkerOptions`, checked and with their defaults. */
export interface WorkerSettings extends Settings {
  workflows: AnyWorkflow[];
  activities: AnyActivity[];
  slots: Slots;
  shutdownGrace: number;
  cacheSize: number;
  memoryLimit: number | undefined;
  loopTimeout: number;
  forceReplay: boolean;
  identity: string;
}

const WORKER_OPTION_KEYS = [
  'workflows',
  'activities',
  'maxConcurrentWorkflows',
  'maxConcurrentActivities',
  'shutdownGrace',
  'cacheSize',
  'memoryLimit',
  'loopTimeout',
  'forceReplay',
  'identity',
] as const satisfies (keyof WorkerOptions)[];

/** Enough for a hiccup. The task holds its slot meanwhile, so longer waits are left to the runtime. */
const CODEC_RETRIES = 2;
const DEFAULT_SLOTS = 500;
/** Less is surely a mistake in the unit. */
const LEAST_MEMORY_LIMIT_BYTES = 100_000;
/** Ends before Kubernetes, by default, kills the process. */
const DEFAULT_SHUTDOWN_GRACE_MS = 25_000;

export function toWorkerSettings(options: WorkerOptions): WorkerSettings {
  const shared = toSettings(options, WORKER_OPTION_KEYS, 'the Worker options');
  return {
    ...shared,
    payloads: new Payloads(options, CODEC_RETRIES),
    workflows: checkDefinitions('workflow', options.workflows),
    activities: checkDefinitions('activity', options.activities),
    slots: {
      workflows: checkInteger(options.maxConcurrentWorkflows ?? DEFAULT_SLOTS, 1, 'maxConcurrentWorkflows'),
      activities: checkInteger(options.maxConcurrentActivities ?? DEFAULT_SLOTS, 1, 'maxConcurrentActivities'),
    },
    shutdownGrace: toMilliseconds(options.shutdownGrace ?? DEFAULT_SHUTDOWN_GRACE_MS, 'shutdownGrace'),
    cacheSize: checkInteger(options.cacheSize ?? DEFAULT_CACHE_SIZE, 0, 'cacheSize'),
    memoryLimit:
      options.memoryLimit === undefined
        ? undefined
        : checkInteger(options.memoryLimit, LEAST_MEMORY_LIMIT_BYTES, 'memoryLimit'),
    loopTimeout: toMilliseconds(options.loopTimeout ?? DEFAULT_LOOP_TIMEOUT_MS, 'loopTimeout'),
    forceReplay: checkFlag(options.forceReplay ?? false, 'forceReplay'),
    identity: checkName(options.identity ?? `${process.pid}@${hostname()}`, 'identity'),
  };
}

/** The options of a worker whose runtime is in the same process. */
export type LocalWorkerOptions = Omit<WorkerOptions, 'url' | 'apiKey' | 'tls'>;

export const LOCAL_WORKER_OPTION_KEYS = [...SHARED_OPTION_KEYS, ...WORKER_OPTION_KEYS].filter(
  (key) => key !== 'url' && key !== 'apiKey' && key !== 'tls',
);

/** The part of a worker's options that a client of the same runtime shares. */
export function sharedPart(options: WorkerOptions): SharedOptions {
  return Object.fromEntries(SHARED_OPTION_KEYS.map((key) => [key, options[key]]));
}
