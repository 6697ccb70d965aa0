import type { Invocation, WorkflowTarget } from '../protocol/api.js';
import type { Connection } from './connection.js';
import { CALL_KEYS, checkCallOptions, REQUEST_KEYS, type RequestOptions, requestIdOf } from './options.js';
import { decodeValue, encodeInput, type Named, toDefinition, wireHeaders } from './values.js';

/** Sends a signal, a query or an update, and gives its result. */
export async function sendMessage(
  connection: Connection,
  operation: 'signal' | 'query' | 'update',
  target: WorkflowTarget,
  message: Named | string,
  input: unknown,
  options: RequestOptions = {},
): Promise<unknown> {
  const definition = toDefinition(message, operation);
  const { name } = definition;
  checkCallOptions(options, operation === 'query' ? CALL_KEYS : REQUEST_KEYS, operation);
  const idempotent = operation === 'query' ? undefined : { requestId: requestIdOf(options) };
  return await connection.intercept({ operation, workflowId: target.id, name, input }, async (call) => {
    const payload = await encodeInput(connection, definition, call.input);
    const invocation: Invocation = { name, input: payload, headers: wireHeaders(call.headers) };
    const request = { ...target, ...idempotent, ...invocation };
    const answer = await connection.call(
      operation,
      request,
      options.signal,
      operation === 'update' ? 'update' : 'call',
    );
    return 'result' in answer ? decodeValue(connection.settings.payloads, answer.result, 'result') : undefined;
  });
}
