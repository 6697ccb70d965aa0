import type { AnyActivity, AnyWorkflow } from '../definitions.js';
import { compose, type Interceptors } from '../interceptors.js';
import { type Logger, silentLogger } from '../logger.js';
import { Payloads } from '../payload/index.js';
import { DEFAULT_LIMITS, type Limits } from '../protocol/limits.js';
import type { ActivitySpec, StartSpec } from '../protocol/options.js';
import { DEFAULT_LOOP_TIMEOUT_MS } from './defaults.js';
import type { WorkerMemory } from './memory.js';

/** What workflow functions need from their worker. The worker has checked it all. */
export interface EngineOptions {
  workflows: readonly AnyWorkflow[];
  /** `ctx.run` prefers these to the definition that it is given, and needs them when it is given only a name. */
  activities?: readonly AnyActivity[];
  payloads?: Payloads;
  logger?: Logger;
  defaults?: { workflow?: StartSpec; activity?: ActivitySpec };
  interceptors?: readonly Interceptors[];
  /** In milliseconds. With 0 there is no watchdog. */
  loopTimeout?: number;
  /** Without it no run is too large. */
  memory?: WorkerMemory;
  /** For tests: what `ctx.patched` answers when it is first reached outside replay. */
  patches?: Readonly<Record<string, boolean>>;
}

export interface EngineSettings {
  workflows: ReadonlyMap<string, AnyWorkflow>;
  activities: ReadonlyMap<string, AnyActivity>;
  payloads: Payloads;
  logger: Logger;
  defaults: { workflow?: StartSpec; activity?: ActivitySpec };
  interceptWorkflow: Interceptors['workflow'];
  interceptStep: Interceptors['step'];
  patches: ReadonlyMap<string, boolean>;
  limits: Limits;
  loopTimeout: number;
  memory: WorkerMemory | undefined;
}

export function toEngineSettings(options: EngineOptions): EngineSettings {
  return {
    workflows: byName(options.workflows),
    activities: byName(options.activities ?? []),
    payloads: options.payloads ?? new Payloads(),
    logger: options.logger ?? silentLogger,
    defaults: options.defaults ?? {},
    interceptWorkflow: compose(options.interceptors ?? [], 'workflow'),
    interceptStep: compose(options.interceptors ?? [], 'step'),
    patches: new Map(Object.entries(options.patches ?? {})),
    limits: DEFAULT_LIMITS,
    loopTimeout: options.loopTimeout ?? DEFAULT_LOOP_TIMEOUT_MS,
    memory: options.memory,
  };
}

function byName<Definition extends { name: string }>(definitions: readonly Definition[]): Map<string, Definition> {
  return new Map(definitions.map((definition) => [definition.name, definition]));
}
