import type { RequestError } from '../../errors/requests.js';
import type { ClientCall } from '../../interceptors.js';
import type { AnswerOf, Operation, RequestOf } from '../../protocol/api.js';
import type { Problem } from '../../protocol/problem.js';

export type Described = Pick<ClientCall, 'operation' | 'name'> & { workflowId: string; input?: unknown };

/** What ordered signals need of a connection. */
export interface Sender {
  readonly settings: { requestTimeout: number };
  intercept<Result>(described: Described, perform: (call: ClientCall) => Promise<Result>): Promise<Result>;
  call<Name extends Operation>(name: Name, request: RequestOf<Name>, signal?: AbortSignal): Promise<AnswerOf<Name>>;
  toError(problem: Problem, known: { workflowId: string }): Promise<RequestError>;
}
