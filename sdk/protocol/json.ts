export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

/** A user's value after converter and codecs. The runtime never looks inside. An absent payload is `undefined`. */
export type Payload = Json;

/** Searchable values. They are never passed through a codec. */
export type Attributes = Record<string, string | number | boolean>;

/** Context that interceptors and tracing carry from a caller to a workflow and on to its steps. */
export type Headers = Record<string, string>;

/** A thrown error as it is stored and sent. */
export interface Failure {
  name: string;
  message: string;
  code?: string | number;
  details?: Payload;
  stack?: string;
  cause?: Failure;
  nonRetryable?: boolean;
  /** Milliseconds to wait before the next attempt, in place of the policy's backoff. */
  retryAfter?: number;
  /** With a codec: the real message, stack and details. Only `name` and `code` stay readable, for retry policies. */
  encoded?: Payload;
}
