import { type Duration, hasPassed, toMilliseconds, toWaitMilliseconds } from './duration.js';
import type { ErrorClass } from './errors/index.js';
import { checkChoice, checkInteger, checkKeys, checkName, invalidOption, isRecord } from './option-checks.js';
import type { Attributes } from './protocol/json.js';
import type { ActivitySpec, IdConflict, IdReuse, RetrySpec, StartSpec } from './protocol/options.js';

export interface RetryOptions {
  /** The wait before the second attempt. @default '1s' */
  initialInterval?: Duration;
  /** Each wait is this many times the last. @default 2 */
  backoff?: number;
  /** @default '100s' */
  maxInterval?: Duration;
  /** Counts the first attempt too, so 1 means at most once. @default Infinity */
  maxAttempts?: number;
  /** Errors that end the retries, by name, code or class. */
  nonRetryable?: readonly (string | ErrorClass)[];
}

export interface ActivityOptions {
  /** Defaults to the workflow's. */
  taskQueue?: string;
  /** How long one attempt may take. @default '5m' */
  startToCloseTimeout?: Duration;
  /** How long an attempt may wait for a worker. */
  scheduleToStartTimeout?: Duration;
  /** How long all attempts together may take. */
  scheduleToCloseTimeout?: Duration;
  /** The longest gap between two heartbeats. */
  heartbeatTimeout?: Duration;
  retry?: RetryOptions;
}

/** The start options that can also be set on a definition, or as defaults. */
export interface WorkflowOptions {
  /** Defaults to the client's, or for a child to its parent's. */
  taskQueue?: string;
  /** Whether the id of a closed run may be used again. @default 'allow' */
  idReuse?: IdReuse;
  /** What happens when the id has an open run. @default 'fail' */
  idConflict?: IdConflict;
  /** Spans retries and continue-as-new. */
  executionTimeout?: Duration;
  runTimeout?: Duration;
  /** Without it a failed workflow is not tried again. */
  retry?: RetryOptions;
  /** The wait before the function first runs. */
  delay?: Duration;
  /** Searchable values. No codec covers them. */
  attributes?: Attributes;
}

export interface StartOptions extends WorkflowOptions {
  /** Defaults to the id that the correlation keys give, or else to a new UUID of version 7. */
  id?: string;
  /** A start that is repeated with the same id and request id takes effect once within 24 hours. */
  requestId?: string;
}

type Checks<Spec> = { [Key in keyof Spec]-?: (value: never, path: string) => Spec[Key] };

/** Any other object with no keys of its own may still inherit options, or have getters for them. */
const isEmptyLiteral = (value: unknown) =>
  isRecord(value) && Object.getPrototypeOf(value) === Object.prototype && Object.keys(value).length === 0;

/** Makes a function that checks one set of options and converts it. Keys in `otherKeys` are left to its caller. */
function converter<Options, Spec>(checks: Checks<Spec>, what: string, prefix = '') {
  const keys = Object.keys(checks);
  return (options: Options | undefined, otherKeys?: readonly string[]): Spec => {
    const spec: Record<string, unknown> = {};
    if (options === undefined) return spec as Spec;
    if (isEmptyLiteral(options)) return spec as Spec;
    checkKeys(options, otherKeys ? [...keys, ...otherKeys] : keys, what);
    for (const key of keys) {
      const value = (options as Record<string, unknown>)[key];
      if (value !== undefined) spec[key] = checks[key as keyof Spec](value as never, prefix + key);
    }
    return spec as Spec;
  };
}

/** A duration above zero, in milliseconds. */
export function toTimeout(value: Duration, path: string): number {
  const milliseconds = toMilliseconds(value, path);
  if (milliseconds === 0) throw invalidOption(path, 'longer than zero', value);
  return milliseconds;
}

function toBackoff(value: number, path: string): number {
  if (Number.isFinite(value) && value >= 1) return value;
  throw invalidOption(path, 'a number from 1 up', value);
}

function toErrorNames(value: unknown, path: string): string[] {
  if (!Array.isArray(value)) throw invalidOption(path, 'an array of error names, codes or classes', value);
  return value.map((kind, index) => checkName(typeof kind === 'function' ? kind.name : kind, `${path}[${index}]`));
}

/** A checked copy. */
export function toAttributes(value: unknown, path: string): Attributes {
  if (!isRecord(value)) throw invalidOption(path, 'an object', value);
  const entries = Object.entries(value).filter(([, item]) => item !== undefined);
  for (const [key, item] of entries) {
    checkName(key, `A key of ${path}`);
    if (typeof item === 'string' || typeof item === 'boolean' || Number.isFinite(item)) continue;
    throw invalidOption(`${path}.${key}`, 'a string, a finite number or a boolean', item);
  }
  return Object.fromEntries(entries) as Attributes;
}

const toRetrySpec = converter<RetryOptions, RetrySpec>(
  {
    initialInterval: toMilliseconds,
    backoff: toBackoff,
    maxInterval: toMilliseconds,
    // Infinity lifts a limit that a default sets, and JSON cannot carry it.
    maxAttempts: (value, path) => (value === Infinity ? Number.MAX_SAFE_INTEGER : checkInteger(value, 1, path)),
    nonRetryable: toErrorNames,
  },
  'retry',
  'retry.',
);

export const toActivitySpec = converter<ActivityOptions, ActivitySpec>(
  {
    taskQueue: checkName,
    startToCloseTimeout: toTimeout,
    scheduleToStartTimeout: toTimeout,
    scheduleToCloseTimeout: toTimeout,
    heartbeatTimeout: toTimeout,
    retry: (value) => toRetrySpec(value),
  },
  'the activity options',
);

/** `id`, `requestId` and `parentClose` are no part of the spec: name those that apply in `otherKeys`. */
export const toStartSpec = converter<WorkflowOptions, StartSpec>(
  {
    taskQueue: checkName,
    idReuse: (value, path) => checkChoice<IdReuse>(value, ['allow', 'allowFailed', 'reject'], path),
    idConflict: (value, path) => checkChoice<IdConflict>(value, ['fail', 'useExisting', 'terminate'], path),
    executionTimeout: toTimeout,
    runTimeout: toTimeout,
    retry: (value) => toRetrySpec(value),
    delay: toWaitMilliseconds,
    attributes: toAttributes,
  },
  'the start options',
);

/** The timeouts that end a step. Those of one attempt are not among them: too short a one would repeat it for ever. */
const DEADLINES = ['scheduleToStartTimeout', 'scheduleToCloseTimeout', 'executionTimeout', 'runTimeout'];

/** Workflow code may compute a step's timeout from a deadline. If that has passed, the step gets the shortest one. */
export function allowPassedDeadlines<Options extends object>(options: Options | undefined): Options | undefined {
  if (!isRecord(options)) return options;
  const passed = DEADLINES.filter((key) => hasPassed(options[key]));
  return passed.length === 0 ? options : { ...options, ...Object.fromEntries(passed.map((key) => [key, 1])) };
}

/** A definition's options never change, so they are converted once and not at each call. Do not change what it gives. */
function once<Options extends object, Spec>(convert: (options: Options) => Spec) {
  const specs = new WeakMap<Options, Spec>();
  return (options: Options | undefined): Spec | undefined => {
    if (!options) return undefined;
    if (!specs.has(options)) specs.set(options, convert(options));
    return specs.get(options);
  };
}

export const definedActivitySpec = once<ActivityOptions, ActivitySpec>(toActivitySpec);
export const definedStartSpec = once<WorkflowOptions, StartSpec>(toStartSpec);

/**
 * Merges specs into a new one, the strongest first: the call's, the definition's, the defaults. `retry` and
 * `attributes` merge field by field.
 */
export function mergeSpecs<Spec extends ActivitySpec | StartSpec>(...specs: (Spec | undefined)[]): Spec {
  const merged: StartSpec = {};
  for (let index = specs.length - 1; index >= 0; index--) {
    const spec: StartSpec | undefined = specs[index];
    if (!spec) continue;
    const { retry, attributes } = merged;
    Object.assign(merged, spec);
    if (spec.retry) merged.retry = { ...retry, ...spec.retry };
    if (spec.attributes) merged.attributes = { ...attributes, ...spec.attributes };
  }
  return merged as Spec;
}
