import type { Duration } from '../duration.js';
import { NamespaceExistsError, NamespaceNotFoundError } from '../errors/index.js';
import { checkName } from '../option-checks.js';
import { toTimeout } from '../options.js';
import type { NamespaceDescription } from '../protocol/description.js';
import type { Connection } from './connection.js';
import { CALL_KEYS, type CallOptions, checkCallOptions } from './options.js';
import { randomId } from './random-id.js';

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

  /** Rejects with `NamespaceExistsError` when the name is taken. */
  async create(name: string, options: NamespaceOptions = {}): Promise<NamespaceDescription> {
    checkCallOptions(options, NAMESPACE_KEYS, 'namespaces.create');
    const retention = options.retention === undefined ? undefined : toTimeout(options.retention, 'retention');
    const request = { name: checkName(name, 'name'), retention, requestId: randomId() };
    return await this.#connection.perform('createNamespace', request, options);
  }

  /** Creates the namespace unless it exists. One that exists keeps its retention. Defaults to the client's own. */
  async ensure(
    name = this.#connection.settings.namespace,
    options: NamespaceOptions = {},
  ): Promise<NamespaceDescription> {
    checkCallOptions(options, NAMESPACE_KEYS, 'namespaces.ensure');
    const { signal } = options;
    // It looks first, so that a key which may not create namespaces can still find its own.
    try {
      return await this.describe(name, { signal });
    } catch (error) {
      if (!(error instanceof NamespaceNotFoundError)) throw error;
    }
    try {
      return await this.create(name, options);
    } catch (error) {
      if (!(error instanceof NamespaceExistsError)) throw error;
      return await this.describe(name, { signal });
    }
  }

  /** The new retention applies to runs that close from now on. */
  async update(name: string, options: NamespaceOptions & { retention: Duration }): Promise<NamespaceDescription> {
    checkCallOptions(options ?? null, NAMESPACE_KEYS, 'namespaces.update');
    const retention = toTimeout(options.retention, 'retention');
    return await this.#connection.perform('updateNamespace', { name: checkName(name, 'name'), retention }, options);
  }

  /** Defaults to the client's own namespace. */
  async describe(name = this.#connection.settings.namespace, options: CallOptions = {}): Promise<NamespaceDescription> {
    checkCallOptions(options, CALL_KEYS, 'namespaces.describe');
    return await this.#connection.perform('describeNamespace', { name: checkName(name, 'name') }, options);
  }

  async list(options: CallOptions = {}): Promise<NamespaceDescription[]> {
    checkCallOptions(options, CALL_KEYS, 'namespaces.list');
    return (await this.#connection.perform('listNamespaces', {}, options)).namespaces;
  }
}
