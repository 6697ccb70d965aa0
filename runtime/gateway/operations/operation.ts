import { randomUUID } from 'node:crypto';
import type { z } from 'zod';
import type { AnswerOf, Operation, RequestOf, Streams } from '../../../sdk/protocol/api.js';
import type { Caller, Submission } from '../../contracts/router.js';
import type { Runtime } from '../../contracts/runtime.js';
import type { Fields } from '../../schemas/fields.js';
import type { Grant } from '../access/grant.js';

export type { Caller };

export interface Definition<Request, Outcome> {
  /** One line for the OpenAPI document. */
  summary: string;
  request(fields: Fields): z.ZodType<Request>;
  /** The request has passed its schema, the grant allows it, and its `namespace`, if it has one, exists. */
  handle(runtime: Runtime, request: Request, caller: Caller, grant: Grant): Outcome;
}

export type OperationTable<Names extends Operation> = {
  [Name in Names]: Definition<RequestOf<Name>, Promise<AnswerOf<Name>>>;
};

export type StreamTable = { [Name in keyof Streams]: Definition<Streams[Name][0], AsyncIterable<Streams[Name][1]>> };

type Unsent<Command> = Command extends unknown ? Omit<Command, 'requestId'> & { requestId?: string } : never;

/** Takes the command over, and gives it a request id if it has none. */
export function submit<Answer>(
  { router }: Runtime,
  command: Unsent<Submission>,
  signal?: AbortSignal,
): Promise<Answer> {
  command.requestId ??= randomUUID();
  return router.submit(command as Submission, signal) as Promise<Answer>;
}
