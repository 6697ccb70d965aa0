/** A bug in Perdure. A shard that meets one stops, and recovers from the store. */
export class InvariantError extends Error {
  override readonly name = 'InvariantError';
}

/** `rule` says what must be true, and `facts` holds the numbers that show whether it is. */
export function invariant(holds: unknown, rule: string, facts?: object): asserts holds {
  if (!holds) throw new InvariantError(`Broken invariant: ${rule}${facts ? ` ${JSON.stringify(facts)}` : ''}`);
}
