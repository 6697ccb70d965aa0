import { isCancellation } from '../errors/index.js';

/** Bounds the search, since user code can link errors in any way. */
const MAX_LINKED_ERRORS = 10_000;

/** Remembers which event each step's error came from, so that a retry can go on from the step that ended the run. */
export class StepFailures {
  readonly #indexes = new WeakMap<object, number>();
  #latestIndex: number | undefined;

  note(error: Error, index: number): void {
    this.#indexes.set(error, index);
    if (!isCancellation(error)) this.#latestIndex = index;
  }

  /**
   * The first failure that `thrown` is or names as a cause. An error that names none, but was thrown in answer to the
   * event `lastGiven` with which a step failed, stands for that failure.
   */
  indexBehind(thrown: unknown, lastGiven: number): number | undefined {
    const linked = new Set([thrown]);
    let first: number | undefined;
    for (const error of linked) {
      if (!(error instanceof Error)) continue;
      const index = this.#indexes.get(error);
      if (index !== undefined) first = Math.min(first ?? index, index);
      else if (linked.size < MAX_LINKED_ERRORS) for (const reason of reasonsOf(error)) linked.add(reason);
    }
    return first ?? (this.#latestIndex === lastGiven ? lastGiven : undefined);
  }
}

function reasonsOf(error: Error): unknown[] {
  try {
    return error instanceof AggregateError ? [error.cause, ...error.errors] : [error.cause];
  } catch {
    // A getter has thrown.
    return [];
  }
}
