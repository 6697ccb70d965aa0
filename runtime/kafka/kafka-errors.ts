/** A broker could not be asked, or gave no answer. The request may still have taken effect. */
export class BrokerError extends Error {
  override readonly name = 'BrokerError';
  readonly retriable = true;

  /** `reason` does not name the broker. */
  constructor(
    address: string,
    readonly reason: string,
    readonly kind: 'silent' | 'hung-up-before-login' | 'other' = 'other',
  ) {
    super(`broker ${address} ${kind === 'silent' ? 'is silent' : 'failed'}: ${reason}`);
  }
}

/** An error that the same request may not meet a moment later. */
export const retriableError = (message: string): Error => Object.assign(new Error(message), { retriable: true });

export const isRetriable = (error: unknown): boolean =>
  (error as { retriable?: boolean } | undefined)?.retriable === true;

/** The protocol's name for an error, such as `MESSAGE_TOO_LARGE`, through the wrappers that kafkajs adds. */
export function kafkaErrorType(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { type, errors, cause } = error as Error & { type?: string; errors?: unknown[] };
  return type ?? kafkaErrorType(errors?.[0] ?? cause);
}

const UNUSABLE_TOPIC = new Set(['UNKNOWN_TOPIC_OR_PARTITION', 'TOPIC_AUTHORIZATION_FAILED', 'INVALID_TOPIC_EXCEPTION']);

/** Whether the topic is missing, or closed to this client. */
export const isUnusableTopic = (error: unknown): boolean => UNUSABLE_TOPIC.has(kafkaErrorType(error) ?? '');

const TOO_LARGE = new Set(['MESSAGE_TOO_LARGE', 'RECORD_LIST_TOO_LARGE']);

export const isTooLarge = (error: unknown): boolean => TOO_LARGE.has(kafkaErrorType(error) ?? '');

export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const inner = (error as { errors?: unknown[] }).errors?.[0];
  if (!inner) return error.message;
  // Node gives no message of its own when every address of a host has failed.
  return error.message ? `${error.message}: ${describeError(inner)}` : describeError(inner);
}
