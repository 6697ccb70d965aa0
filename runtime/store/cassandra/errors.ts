import cassandra from 'cassandra-driver';

const { errors } = cassandra;
const codes = cassandra.types.responseErrorCodes;

const TRANSIENT_CODES = new Set<number>([
  codes.unavailableException,
  codes.overloaded,
  codes.isBootstrapping,
  codes.writeTimeout,
  codes.readTimeout,
  codes.writeFailure,
  codes.readFailure,
]);

/** Cassandra reports it as a wrong password or a missing permission when it cannot read its own `system_auth`. */
export function isAuthOutage(error: unknown): boolean {
  return error instanceof Error && /Unable to perform (authentication|authorization)/.test(error.message);
}

/** Whether asking again may help. After any of these, a write may or may not have been applied. */
export function isTransient(error: unknown): boolean {
  if (error instanceof errors.ResponseError) return TRANSIENT_CODES.has(error.code) || isAuthOutage(error);
  // The driver reports some lost connections as plain errors, so this lists what is certainly our own mistake instead.
  return ![TypeError, RangeError, errors.ArgumentError].some((mistake) => error instanceof mistake);
}

/** The driver's reason, for each host where it tried several. */
export function describe(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const byHost = error instanceof errors.NoHostAvailableError ? Object.entries(error.innerErrors ?? {}) : [];
  if (byHost.length === 0) return error.message;
  return byHost.map(([host, reason]) => `${host}: ${describe(reason ?? 'no answer')}`).join('; ');
}

/**
 * For a read that is known to be well formed. A table that does not exist makes it invalid. One that Cassandra has
 * listed but not yet opened gives a server error, which only its text tells from others.
 */
export function isTableNotReady(error: unknown): boolean {
  if (!(error instanceof errors.ResponseError)) return false;
  return error.code === codes.invalid || (error.code === codes.serverError && error.message.includes('Unknown CF'));
}
