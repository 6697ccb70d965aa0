import { brand, PerdureError } from './base.js';

/** Workflow code no longer matches its history, or awaited something that is not durable. It blocks the run. */
export class NonDeterminismError extends PerdureError {
  declare readonly code: 'NON_DETERMINISM';

  constructor(message: string, options?: ErrorOptions) {
    super('NON_DETERMINISM', message, options);
  }
}
brand(NonDeterminismError, 'NonDeterminismError');

export interface PayloadErrorOptions extends ErrorOptions {
  path?: string;
  limit?: 'payloadBytes' | 'payloadDepth';
}

/** A value cannot be stored, or a stored one cannot be read with the converters and codecs at hand. */
export class PayloadError extends PerdureError {
  declare readonly code: 'INVALID_PAYLOAD';
  /** Where in the value, such as `input.items[2].price`. */
  readonly path: string | undefined;
  /** The limit that the value passed, if that is the reason. */
  readonly limit: PayloadErrorOptions['limit'];

  constructor(message: string, options: PayloadErrorOptions = {}) {
    super('INVALID_PAYLOAD', message, options);
    this.path = options.path;
    this.limit = options.limit;
  }
}
brand(PayloadError, 'PayloadError');

/** `result({ timeout })` stopped waiting. The workflow itself goes on. */
export class ResultTimeoutError extends PerdureError {
  declare readonly code: 'RESULT_TIMEOUT';
  readonly workflowId: string;
  /** In milliseconds. */
  readonly timeout: number;

  constructor({ workflowId, timeout }: { workflowId: string; timeout: number }) {
    const id = JSON.stringify(workflowId);
    const advice = 'Only the wait ended, not the run. Describe it to see what it waits for.';
    super('RESULT_TIMEOUT', `Workflow ${id} gave no result within ${timeout} ms. ${advice}`);
    this.workflowId = workflowId;
    this.timeout = timeout;
  }
}
brand(ResultTimeoutError, 'ResultTimeoutError');

/** The client was closed before or during the call. A call that was under way may have taken effect. */
export class ClientClosedError extends PerdureError {
  declare readonly code: 'CLIENT_CLOSED';

  constructor() {
    super('CLIENT_CLOSED', 'The client is closed. Await its calls before close(), or create a new Client.');
  }
}
brand(ClientClosedError, 'ClientClosedError');
