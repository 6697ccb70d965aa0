import type { AnswerOf, Invocation, RunResult, WorkflowTarget } from '../sdk/protocol/api.js';
import type { HistoryPage, RunDescription, RunSummary, SystemInfo } from '../sdk/protocol/description.js';
import type { HistoryEvent } from '../sdk/protocol/history.js';
import type { Limits } from '../sdk/protocol/limits.js';
import type { WorkerAcceptor } from '../sdk/protocol/worker.js';
import type { Address, PublicCommand } from './actors/commands.js';
import type { Namespaces } from './namespaces.js';

/** The longest that an owner holds a waiting read. Whoever wants to wait longer asks again. */
export const MAX_READ_WAIT = 20_000;

/** What a shard's owner answers without going through the inbox, as request and answer. */
export interface Reads {
  summary: [WorkflowTarget, RunSummary];
  describe: [WorkflowTarget, RunDescription];
  history: [WorkflowTarget & { from?: number; limit?: number }, HistoryPage];
  query: [WorkflowTarget & Invocation, AnswerOf<'query'>];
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
}

export type ReadRequest = { [Kind in keyof Reads]: { kind: Kind } & Reads[Kind][0] }[keyof Reads];
export type ReadAnswer<Request extends ReadRequest> = Reads[Request['kind']][1];

export type Submission = Address & PublicCommand & { requestId: string };

/**
 * Reaches the owner of a workflow, wherever it is, and waits out a handover. Refusals are thrown as `Refusal`. When no
 * owner answers in time the code is `UNAVAILABLE`.
 */
export interface Router {
  /** Resolves with the reply's value. */
  submit(command: Submission, signal?: AbortSignal): Promise<unknown>;
  read<Request extends ReadRequest>(request: Request, signal?: AbortSignal): Promise<ReadAnswer<Request>>;
}

/** One node, in any mode, as its gateway sees it. */
export interface Runtime {
  readonly router: Router;
  readonly namespaces: Namespaces;
  readonly limits: Limits;
  /** Takes messages that are known to be well formed. Answers `hello` with `welcome` or `refused`. */
  readonly acceptWorker: WorkerAcceptor;
  info(): SystemInfo;
  /** Commits what is open, checkpoints, hands the shards over and closes the store. */
  close(): Promise<void>;
}

/** The part of pino that the runtime uses. */
export interface Log {
  debug(fields: object, message: string): void;
  info(fields: object, message: string): void;
  warn(fields: object, message: string): void;
  error(fields: object, message: string): void;
}
