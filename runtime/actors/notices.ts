import type { RunResult } from '../../sdk/protocol/api.js';
import type { EmittedMessage } from '../../sdk/protocol/messaging.js';
import type { ListedRun } from '../../sdk/protocol/search.js';
import type { Address, Reply } from './commands.js';

/** What a shard tells the world outside, once it is committed and at least once. */
export type Notice =
  | { kind: 'message'; namespace: string; message: EmittedMessage }
  /** A run has started, if its status is `RUNNING`, or else ended. */
  | { kind: 'lifecycle'; namespace: string; run: ListedRun }
  | ({ kind: 'reply'; topic: string; requestId: string; reply: Reply } & Address)
  | { kind: 'result'; namespace: string; topic: string; requestId: string; result: RunResult };
