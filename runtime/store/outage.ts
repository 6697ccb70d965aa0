import { messageOf } from '../../sdk/errors/index.js';
import { type Problem, Refusal } from '../../sdk/protocol/problem.js';

/** Whether the same request may succeed later. */
export function isPassing({ code }: Problem): boolean {
  return code === 'UNAVAILABLE' || code === 'OVERLOADED';
}

/** For a call to the store that no shard makes. Its failure tells the caller to try again. */
export function fromStore<Value>(work: Promise<Value>): Promise<Value> {
  return work.catch((error: unknown) => {
    if (error instanceof Refusal) throw error;
    throw new Refusal({ code: 'UNAVAILABLE', message: `The store did not answer: ${messageOf(error)}` });
  });
}
