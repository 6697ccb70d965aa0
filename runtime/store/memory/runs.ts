import { getOrAdd, pairKey } from '../../common/maps.js';
import { compareSpans } from '../order.js';
import type { Checkpoint, HistoryChunk, RunKey } from '../store.js';
import { SortedList } from './sorted-list.js';
import { type Cell, deleteUnlessNewer, newest, putUnlessOlder, type Stamped } from './stamped.js';

// Few, so that tests exercise their callers' paging.
const CHUNKS_PER_READ = 4;

type Span = Omit<HistoryChunk, 'body'>;

interface Run {
  state?: Cell;
  chunks: SortedList<Span, Stamped<HistoryChunk>>;
  expiredAt: number;
}

const LOWEST = Number.NEGATIVE_INFINITY;

/** The history of every run, and the state of those that left their actor's row. */
export class Runs {
  readonly #runs = new Map<string, Run>();

  apply({ stamp, history, runs, expiredRuns }: Checkpoint): void {
    for (const { first, last, body, ...key } of history) {
      const run = this.#open(key);
      if (stamp > run.expiredAt) putUnlessOlder(run.chunks, { first, last, body, stamp });
    }
    for (const { body, ...key } of runs) {
      const run = this.#open(key);
      run.state = newest(run.state, { body, stamp });
    }
    for (const key of expiredRuns) {
      const run = this.#open(key);
      run.state = newest(run.state, { stamp });
      run.expiredAt = Math.max(run.expiredAt, stamp);
      deleteUnlessNewer(run.chunks, { first: LOWEST, last: LOWEST }, () => true, stamp);
    }
  }

  readState({ key, runId }: RunKey): string | undefined {
    return this.#runs.get(pairKey(key, runId))?.state?.body;
  }

  readHistory({ key, runId }: RunKey, from: number): HistoryChunk[] {
    const chunks = this.#runs.get(pairKey(key, runId))?.chunks;
    const found = chunks?.range({ first: LOWEST, last: from }, () => true, CHUNKS_PER_READ) ?? [];
    return found.map(({ stamp, ...chunk }) => chunk);
  }

  #open({ key, runId }: RunKey): Run {
    return getOrAdd(this.#runs, pairKey(key, runId), () => ({
      chunks: new SortedList<Span, Stamped<HistoryChunk>>(compareSpans),
      expiredAt: LOWEST,
    }));
  }
}
