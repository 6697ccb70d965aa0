import { messageOf } from '../../sdk/errors/index.js';
import { type Problem, Refusal } from '../../sdk/protocol/problem.js';
import { FormatError } from './format-error.js';

/** Whether the same request may succeed later. */
export function isPassing({ code }: Problem): boolean {
  return code === 'UNAVAILABLE' || code === 'OVERLOADED';
}

/** For a call to the store that no shard makes. Unless it has met damage, its failure tells the caller to try again. */
export function fromStore<Value>(work: Promise<Value>): Promise<Value> {
  return work.catch((error: unknown) => {
    if (error instanceof Refusal) throw error;
    if (error instanceof FormatError) throw new Refusal({ code: 'STATE_UNREADABLE', message: error.message });
    throw new Refusal({ code: 'UNAVAILABLE', message: `The store did not answer: ${messageOf(error)}` });
  });
}
