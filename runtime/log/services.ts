import type { Clock } from '../common/clock.js';
import type { Log } from '../common/logging.js';
import type { FeatureLevel } from '../contracts/feature-level.js';
import type { NodeLogStore } from '../store/node-log-store.js';
import type { Store } from '../store/store.js';
import type { LogLimits } from './limits.js';

/** What a node's log needs from outside this folder. */
export interface LogServices {
  store: Pick<Store, 'acquire' | 'commit' | 'owns' | 'readCheckpoint'>;
  nodeLogs: NodeLogStore;
  node: string;
  clock: Clock;
  log: Log;
  /** The cluster's level, as far as this node knows. */
  level(): FeatureLevel;
  /** Whether the node is a member of the cluster. A wrong answer costs time, and never data. */
  isAlive(node: string): boolean;
  limits: LogLimits;
  onCommit(records: number): void;
}
