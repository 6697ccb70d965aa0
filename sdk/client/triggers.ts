import type { AnyWorkflow } from '../definitions.js';
import { InvalidOptionError } from '../errors/index.js';
import { checkFlag, checkKeys, checkName, checkText, invalidOption, isRecord } from '../option-checks.js';
import type { WorkflowOptions } from '../options.js';
import type { TriggerDescription, TriggerSpec } from '../protocol/messaging.js';
import type { AnySignal } from '../signatures.js';
import type { Connection } from './connection.js';
import { type Moment, toTime } from './moment.js';
import { CALL_KEYS, type CallOptions, checkCallOptions, optional } from './options.js';
import { randomId } from './random-id.js';
import { startSpecOf } from './starts.js';
import { spellOut, toDefinition } from './values.js';

/** Each record on `topic` starts `workflow`, sends `signal`, or with both does signal-with-start. */
export interface TriggerOptions {
  /** A Kafka topic that the namespace may use. */
  topic: string;
  workflow?: AnyWorkflow | string | ({ type: AnyWorkflow | string } & WorkflowOptions);
  signal?: AnySignal | string;
  /** Where the workflow id comes from. `field` is a dotted path into the record's JSON. @default 'offset' */
  idFrom?: 'key' | 'offset' | { field: string };
  idPrefix?: string;
  /** Where a new trigger begins to read. @default 'latest' */
  startFrom?: 'latest' | 'earliest' | Moment;
}

export interface CreateTriggerOptions extends CallOptions {
  /** Creates it paused. */
  paused?: boolean;
}

function toIdFrom(value: unknown, path: string): TriggerSpec['idFrom'] {
  if (value === 'key' || value === 'offset') return value;
  if (!isRecord(value)) throw invalidOption(path, "'key', 'offset' or { field: 'a.b' }", value);
  checkKeys(value, ['field'], path);
  return { field: checkName(value.field, `${path}.field`) };
}

function toStartFrom(value: Moment, path: string): TriggerSpec['startFrom'] {
  if (value === 'latest' || value === 'earliest') return value;
  if (typeof value !== 'string' || /^\s*\d/.test(value)) return toTime(value, path);
  throw invalidOption(path, "'latest', 'earliest' or a time", value);
}

function toTriggerSpec({ settings }: Connection, options: TriggerOptions): TriggerSpec {
  checkKeys(options ?? null, ['topic', 'workflow', 'signal', 'idFrom', 'idPrefix', 'startFrom'], 'the trigger');
  if (options.workflow === undefined && options.signal === undefined) {
    throw new InvalidOptionError('workflow', 'A trigger needs a workflow to start, a signal to send, or both.');
  }
  const toWorkflow = (given: unknown) => {
    const workflow = spellOut(given);
    const definition = toDefinition(workflow.type, 'workflow');
    return { type: definition.name, ...startSpecOf(settings, definition, workflow, ['type']) };
  };
  return {
    topic: checkName(options.topic, 'topic'),
    ...optional(options, 'workflow', toWorkflow),
    ...optional(options, 'signal', (signal) => toDefinition(signal, 'signal').name),
    ...optional(options, 'idFrom', toIdFrom),
    ...optional(options, 'idPrefix', checkText),
    ...optional(options, 'startFrom', toStartFrom),
  };
}

/**
 * Starts and signals workflows from Kafka topics. An embedded runtime rejects with `NeedsClusterError`, and an unknown
 * name with `TriggerNotFoundError`.
 */
export class TriggerClient {
  readonly #connection: Connection;

  /** Use `client.triggers`. */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Rejects with `TriggerExistsError` when the name is taken. */
  async create(name: string, spec: TriggerOptions, options: CreateTriggerOptions = {}): Promise<TriggerDescription> {
    const request = {
      ...this.#target(name, options, 'create', ['paused']),
      ...optional(options, 'paused', checkFlag),
      spec: toTriggerSpec(this.#connection, spec),
      requestId: randomId(),
    };
    return this.#connection.perform('createTrigger', request, options);
  }

  /** Replaces the whole spec. */
  async update(name: string, spec: TriggerOptions, options: CallOptions = {}): Promise<TriggerDescription> {
    const request = { ...this.#target(name, options, 'update'), spec: toTriggerSpec(this.#connection, spec) };
    return this.#connection.perform('updateTrigger', request, options);
  }

  async describe(name: string, options: CallOptions = {}): Promise<TriggerDescription> {
    return this.#connection.perform('describeTrigger', this.#target(name, options, 'describe'), options);
  }

  async list(options: CallOptions = {}): Promise<TriggerDescription[]> {
    checkCallOptions(options, CALL_KEYS, 'triggers.list');
    const { namespace } = this.#connection.settings;
    return (await this.#connection.perform('listTriggers', { namespace }, options)).triggers;
  }

  /** Stops reading. `resume` goes on from the same record. */
  async pause(name: string, options: CallOptions = {}): Promise<TriggerDescription> {
    return this.#connection.perform('pauseTrigger', this.#target(name, options, 'pause'), options);
  }

  async resume(name: string, options: CallOptions = {}): Promise<TriggerDescription> {
    return this.#connection.perform('resumeTrigger', this.#target(name, options, 'resume'), options);
  }

  async delete(name: string, options: CallOptions = {}): Promise<void> {
    await this.#connection.perform('deleteTrigger', this.#target(name, options, 'delete'), options);
  }

  #target(name: string, options: CallOptions, method: string, otherKeys: string[] = []) {
    checkCallOptions(options, [...CALL_KEYS, ...otherKeys], `triggers.${method}`);
    return { namespace: this.#connection.settings.namespace, name: checkName(name, 'name') };
  }
}
