import type { Duration } from '../duration.js';
import { checkName } from '../option-checks.js';
import { toTimeout } from '../options.js';
import type { AnswerOf, Operation, RequestOf } from '../protocol/api.js';
import type { NamespaceDescription } from '../protocol/description.js';
import type { Connection } from './connection.js';
import { CALL_KEYS, type CallOptions, checkCallOptions } from './options.js';

export interface NamespaceOptions extends CallOptions {
  /** How long a run is kept after it closes. @default '30d' */
  retention?: Duration;
}

const NAMESPACE_KEYS = [...CALL_KEYS, 'retention'];

/** Namespaces keep workflow ids, task queues and retention apart. */
export class NamespaceClient {
  readonly #connection: Connection;

  /** Use `client.namespaces`. */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** Rejects with the code `NAMESPACE_EXISTS` when the name is taken, even by an earlier try of this call. */
  async create(name: string, options: NamespaceOptions = {}): Promise<NamespaceDescription> {
    checkCallOptions(options, NAMESPACE_KEYS, 'namespaces.create');
    const retention = options.retention === undefined ? undefined : toTimeout(options.retention, 'retention');
    return await this.#call('createNamespace', { name: checkName(name, 'name'), retention }, options);
  }

  /** The new retention applies to runs that close from now on. */
  async update(name: string, options: NamespaceOptions & { retention: Duration }): Promise<NamespaceDescription> {
    checkCallOptions(options ?? null, NAMESPACE_KEYS, 'namespaces.update');
    const retention = toTimeout(options.retention, 'retention');
    return await this.#call('updateNamespace', { name: checkName(name, 'name'), retention }, options);
  }

  /** Defaults to the client's own namespace. */
  async describe(name = this.#connection.settings.namespace, options: CallOptions = {}): Promise<NamespaceDescription> {
    checkCallOptions(options, CALL_KEYS, 'namespaces.describe');
    return await this.#call('describeNamespace', { name: checkName(name, 'name') }, options);
  }

  async list(options: CallOptions = {}): Promise<NamespaceDescription[]> {
    checkCallOptions(options, CALL_KEYS, 'namespaces.list');
    return (await this.#call('listNamespaces', {}, options)).namespaces;
  }

  #call<Name extends Operation>(
    operation: Name,
    request: RequestOf<Name>,
    options: CallOptions,
  ): Promise<AnswerOf<Name>> {
    return this.#connection.intercept({ operation }, () => this.#connection.call(operation, request, options.signal));
  }
}
