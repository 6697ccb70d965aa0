import type { RunResult, Started } from '../../sdk/protocol/api.js';
import type { Command } from '../actors/commands.js';
import type { ReadAnswer, ReadRequest } from './reads.js';

export type Submission = Extract<Command, { requestId: string }>;

export type StartSubmission = Extract<Submission, { kind: 'start' }>;

export interface Caller {
  /**
   * Aborts when the caller goes away. An `AbortController` is a cheap `Caller`, because it makes its signal on first
   * use, so only work that may take long reads this.
   */
  readonly signal?: AbortSignal;
}

/** For this long a wait ignores its caller. Most end sooner, and so never pay for an abort signal. */
export const UNWATCHED_WAIT_MS = 1000;

export interface Execution {
  started: Started;
  /** The run at its end, or when the wait ran out. Absent if the owner did not see the wait through. */
  run: RunResult | undefined;
}

/**
 * Reaches the owner of a workflow, wherever it is, and waits out a handover. Refusals are thrown as `Refusal`. When no
 * owner answers in time the code is `UNAVAILABLE`.
 */
export interface Router {
  /** Resolves with the reply's value. */
  submit(command: Submission, signal?: AbortSignal): Promise<unknown>;
  /**
   * Starts a run and waits for it, in one exchange with its owner. The wait may be cut short, as when the caller has left.
   * Absent where an exchange is only a function call.
   */
  execute?(command: StartSubmission, waitMs: number, caller: Caller): Promise<Execution>;
  read<Request extends ReadRequest>(request: Request, signal?: AbortSignal): Promise<ReadAnswer<Request>>;
}
