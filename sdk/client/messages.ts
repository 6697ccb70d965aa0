import type { Named } from '../input-schema.js';
import type { ClientCall } from '../interceptors.js';
import type { WorkflowTarget } from '../protocol/api.js';
import type { Connection } from './connection.js';
import { CALL_KEYS, checkCallOptions, REQUEST_KEYS, type RequestOptions, requestIdOf } from './options.js';
import { decodeValue, encodeInput, toDefinition, wireHeaders } from './values.js';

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
  const { signal } = options;
  const idempotent = operation === 'query' ? undefined : { requestId: requestIdOf(options) };
  const described = { operation, workflowId: target.id, name, input };
  const toRequest = async (call: ClientCall) => {
    const payload = await encodeInput(connection, definition, call.input, target.id);
    return { name, input: payload, headers: wireHeaders(call.headers), ...target, ...idempotent };
  };

  if (operation === 'signal') {
    await connection.order.send(described, signal, async (call) => ({ operation, request: await toRequest(call) }));
    return undefined;
  }
  return await connection.intercept(described, async (call) => {
    const request = await toRequest(call);
    const send = () => connection.call(operation, request, signal, operation === 'update' ? 'update' : 'call');
    const { result } = await connection.order.behindSignals(target.id, signal, send);
    return decodeValue(connection.settings.payloads, result, 'result');
  });
}
