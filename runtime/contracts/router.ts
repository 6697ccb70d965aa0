import type { Command } from '../actors/commands.js';
import type { ReadAnswer, ReadRequest } from './reads.js';

export type Submission = Extract<Command, { requestId: string }>;

/**
 * Reaches the owner of a workflow, wherever it is, and waits out a handover. Refusals are thrown as `Refusal`. When no
 * owner answers in time the code is `UNAVAILABLE`.
 */
export interface Router {
  /** Resolves with the reply's value. */
  submit(command: Submission, signal?: AbortSignal): Promise<unknown>;
  read<Request extends ReadRequest>(request: Request, signal?: AbortSignal): Promise<ReadAnswer<Request>>;
}
