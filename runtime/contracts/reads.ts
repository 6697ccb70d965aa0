import type { AnswerOf, Invocation, RunResult, WorkflowTarget } from '../../sdk/protocol/api.js';
import type { HistoryPage, RunDescription, RunSummary } from '../../sdk/protocol/description.js';
import type { HistoryEvent } from '../../sdk/protocol/history.js';
import type { Payload } from '../../sdk/protocol/json.js';
import type { EmittedMessage } from '../../sdk/protocol/messaging.js';
import type { ScheduleDescription } from '../../sdk/protocol/schedules.js';
import type { ListedRun, TaskQueueDescription } from '../../sdk/protocol/search.js';
import type { Aftermath } from '../../sdk/protocol/worker.js';
import type { Address } from '../actors/commands.js';

/** The longest that an owner holds a waiting read. Whoever wants to wait longer asks again. */
export const MAX_READ_WAIT_MS = 20_000;

/** What a shard's owner answers without going through the inbox, as request and answer. */
export interface Reads {
  summary: [WorkflowTarget, RunSummary];
  describe: [WorkflowTarget, RunDescription];
  history: [WorkflowTarget & { from?: number; limit?: number }, HistoryPage];
  query: [WorkflowTarget & Invocation, AnswerOf<'query'>];
  /** A worker replays the run to find it. */
  aftermath: [WorkflowTarget, Aftermath];
  /** The end of one run. The caller follows `nextRunId`. */
  result: [WorkflowTarget & { wait: number }, RunResult];
  /**
   * A page of events from `from` on. It waits while there are none, the run is open, and `mood` equals that of the last
   * answer. `run` is as of the history's end, which the page may not reach.
   */
  follow: [
    WorkflowTarget & { runId: string; from: number; mood?: string; wait: number },
    { events: HistoryEvent[]; run: RunSummary; mood: string },
  ];
  schedule: [Address, ScheduleDescription];
  /**
   * A namespace's run changes on one shard or, with `topic`, its messages. It waits while there are none. `from` is the
   * `next` of an earlier answer, or an entry's position plus one, and holds for `FEED_LIFETIME_MS` from when it was current.
   * The two words give at once, and with no entries, the present position and that which lists have reached.
   */
  feed: [
    { namespace: string; shard: number; topic?: string; from: number | 'now' | 'listed'; wait: number },
    { entries: FeedEntry[]; next: number },
  ];
  /** One shard's view of a namespace's task queues. Workers are the same on all shards, and backlogs add up. */
  taskQueues: [{ namespace: string; shard: number }, TaskQueueDescription[]];
}

export const FEED_LIFETIME_MS = 15 * 60_000;

/** `was` holds the fields of the run's previous entry that differ, with `null` for one that it lacked. */
export type FeedEntry = { position: number; at: number } & (
  | {
      run: ListedRun;
      was?: { [Field in keyof ListedRun]?: ListedRun[Field] | null };
      state?: Payload;
      expiresAt?: number;
      /** The closed run has not changed, but a new one has taken its id. */
      isSuperseded?: true;
    }
  | { message: EmittedMessage }
);

export type ReadRequest = { [Kind in keyof Reads]: { kind: Kind } & Reads[Kind][0] }[keyof Reads];
export type ReadAnswer<Request extends ReadRequest> = Reads[Request['kind']][1];
