import { randomUUID } from 'node:crypto';
import { messageOf } from '../../sdk/client/toolkit.js';
import type { Context } from '../context.js';
import { API_VERSION, type ApiObject, keyOf, toTimestamp } from './objects.js';

export interface Notice {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

/** Never rejects: an Event only repeats what the status says. */
export async function recordEvent(context: Context, object: ApiObject, notice: Notice, signal: AbortSignal) {
  const { namespace, name, uid } = object.metadata;
  const now = toTimestamp(Date.now());
  const body = {
    apiVersion: 'v1',
    kind: 'Event',
    metadata: { name: randomUUID() },
    involvedObject: { apiVersion: API_VERSION, kind: object.kind, namespace, name, uid },
    ...notice,
    source: { component: 'perdure-controller' },
    firstTimestamp: now,
    lastTimestamp: now,
    count: 1,
  };
  try {
    await context.api.call('POST', `/api/v1/namespaces/${namespace}/events`, { body, signal });
  } catch (error) {
    if (signal.aborted) return;
    context.settings.logger.warn('could not record an Event', { key: keyOf(object.metadata), error: messageOf(error) });
  }
}
