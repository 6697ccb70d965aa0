import type { Leftovers } from '../../sdk/protocol/history.js';
import type { ListedRun } from '../../sdk/protocol/search.js';

/** Where a node's shards report what they do. Durations are milliseconds. */
export interface Meter {
  runStarted(namespace: string, run: ListedRun): void;
  runEnded(namespace: string, run: ListedRun): void;
  /** A run has closed with messages that no run will take. */
  leftUnread(namespace: string, type: string, leftovers: Leftovers): void;
  /** A run began from the history of an earlier one. */
  runRecovered(namespace: string, by: 'reset' | 'retry'): void;
  /** From an activity's scheduling to its outcome. */
  stepEnded(namespace: string, duration: number): void;
  /** An attempt that had timed out, or was taken for lost, has ended its step. */
  lateResultTaken(): void;
  /** A run is blocked until its next try. */
  codecFailed(): void;
  committed(duration: number, actors: number, bytes: number): void;
}
