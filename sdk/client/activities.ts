import { checkName } from '../option-checks.js';
import { fromBase64, fromUtf8 } from '../payload/bytes.js';
import type { Connection } from './connection.js';
import { checkCallOptions, REQUEST_KEYS, type RequestOptions, requestIdOf } from './options.js';
import { encodeValue } from './values.js';

/** For a codec's context. Unlike `parseActivityToken` this runs in browsers. The runtime refuses a bad token. */
function workflowIdIn(token: string): string | undefined {
  try {
    return JSON.parse(fromUtf8(fromBase64(token.replaceAll('-', '+').replaceAll('_', '/'))))[1];
  } catch {
    return undefined;
  }
}

/**
 * Finishes activities that called `ctx.completeLater()`, by their `ctx.token`. Each method rejects with
 * `ActivityNotFoundError` once nothing waits for the activity.
 */
export class ActivityClient {
  readonly #connection: Connection;

  /** Use `client.activities`. */
  constructor(connection: Connection) {
    this.#connection = connection;
  }

  async complete(token: string, result?: unknown, options: RequestOptions = {}): Promise<void> {
    const request = this.#address(token, options, 'complete');
    await this.#connection.intercept({ operation: 'completeActivity', input: result }, async ({ input }) => {
      const payload = await encodeValue(this.#connection, input, 'result', workflowIdIn(token));
      await this.#connection.call('completeActivity', { ...request, result: payload }, options.signal);
    });
  }

  /** Fails the attempt as if it had thrown `error`, so the retry policy applies. */
  async fail(token: string, error: unknown, options: RequestOptions = {}): Promise<void> {
    const request = this.#address(token, options, 'fail');
    const { payloads } = this.#connection.settings;
    await this.#connection.intercept({ operation: 'failActivity', input: error }, async ({ input }) => {
      const failure = await payloads.encodeFailure(payloads.toFailure(input), workflowIdIn(token));
      await this.#connection.call('failActivity', { ...request, failure }, options.signal);
    });
  }

  /** Shows that the work goes on, and tells whether the workflow has asked it to stop. */
  async heartbeat(token: string, details?: unknown, options: RequestOptions = {}): Promise<{ canceled: boolean }> {
    const request = this.#address(token, options, 'heartbeat');
    return await this.#connection.intercept({ operation: 'heartbeatActivity', input: details }, async ({ input }) => {
      const payload = await encodeValue(this.#connection, input, 'details', workflowIdIn(token));
      return this.#connection.call('heartbeatActivity', { ...request, details: payload }, options.signal);
    });
  }

  #address(token: string, options: RequestOptions, method: string) {
    checkCallOptions(options, REQUEST_KEYS, `activities.${method}`);
    const { namespace } = this.#connection.settings;
    return { namespace, token: checkName(token, 'token'), requestId: requestIdOf(options) };
  }
}
