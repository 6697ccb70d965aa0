import { checkName } from '../option-checks.js';
import type { TaskQueueDescription } from '../protocol/search.js';
import type { Connection } from './connection.js';
import { CALL_KEYS, type CallOptions, checkCallOptions } from './options.js';

/** Tells which workers serve a task queue, and what waits for them. */
export class TaskQueueClient {
  readonly #connection: Connection;

  /** Use `client.taskQueues`. */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** The queues that have a worker or a backlog. */
  async list(options: CallOptions = {}): Promise<TaskQueueDescription[]> {
    checkCallOptions(options, CALL_KEYS, 'taskQueues.list');
    const { namespace } = this.#connection.settings;
    return (await this.#connection.perform('listTaskQueues', { namespace }, options)).taskQueues;
  }

  /** Defaults to the client's own task queue. */
  async describe(name = this.#connection.settings.taskQueue, options: CallOptions = {}): Promise<TaskQueueDescription> {
    checkCallOptions(options, CALL_KEYS, 'taskQueues.describe');
    const { namespace } = this.#connection.settings;
    return this.#connection.perform('describeTaskQueue', { namespace, name: checkName(name, 'name') }, options);
  }
}
