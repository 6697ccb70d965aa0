/** The protocol's name for an error, such as `MESSAGE_TOO_LARGE`, through the wrappers that kafkajs adds. */
export function kafkaErrorType(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  const { type, errors, cause } = error as Error & { type?: string; errors?: unknown[] };
  return type ?? kafkaErrorType(errors?.[0] ?? cause);
}

export function describeError(error: unknown): string {
  if (!(error instanceof Error)) return String(error);
  const inner = (error as { errors?: unknown[] }).errors?.[0];
  return inner ? `${error.message}: ${describeError(inner)}` : error.message;
}
