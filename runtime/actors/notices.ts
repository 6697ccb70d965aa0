import type { RunResult } from '../../sdk/protocol/api.js';
import type { EmittedMessage } from '../../sdk/protocol/messaging.js';
import type { Problem } from '../../sdk/protocol/problem.js';
import type { ListedRun } from '../../sdk/protocol/search.js';
import type { Address, Command, Reply } from './commands.js';

/** What a shard tells the world outside, once it is committed and at least once. */
export type Notice =
  | { kind: 'message'; namespace: string; message: EmittedMessage }
  /** A run has started, if its status is `RUNNING`, or else ended. */
  | { kind: 'lifecycle'; namespace: string; run: ListedRun }
  | ({ kind: 'reply'; topic: string; requestId: string; reply: Reply } & Address)
  /** Of a command whose sender asked for no reply, and so would never know. */
  | { kind: 'refusal'; namespace: string; command: Command; problem: Problem }
  | { kind: 'result'; namespace: string; topic: string; requestId: string; result: RunResult };
