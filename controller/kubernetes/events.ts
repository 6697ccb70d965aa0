import { randomUUID } from 'node:crypto';
import { messageOf } from '../../sdk/client/toolkit.js';
import type { Context } from '../context.js';
import { API_VERSION, type ApiObject, keyOf, toTimestamp } from './objects.js';

const EVENTS_SENT_AT_ONCE = 4;
const MAX_WAITING_EVENTS = 10_000;

export interface Notice {
  type: 'Normal' | 'Warning';
  reason: string;
  message: string;
}

function toEvent({ kind, metadata: { namespace, name, uid } }: ApiObject, notice: Notice) {
  const now = toTimestamp(Date.now());
  return {
    apiVersion: 'v1',
    kind: 'Event',
    metadata: { name: randomUUID() },
    involvedObject: { apiVersion: API_VERSION, kind, namespace, name, uid },
    ...notice,
    source: { component: 'perdure-controller' },
    firstTimestamp: now,
    lastTimestamp: now,
    count: 1,
  };
}

/** Sends Events in the background. One only repeats what the status says, so no work waits for it or fails with it. */
export class EventRecorder {
  private readonly waiting: ReturnType<typeof toEvent>[] = [];
  private senders = 0;

  constructor(
    private readonly context: Context,
    private readonly signal: AbortSignal,
  ) {}

  record(object: ApiObject, notice: Notice): void {
    if (this.waiting.length < MAX_WAITING_EVENTS) this.waiting.push(toEvent(object, notice));
    else this.warn(keyOf(object.metadata), `${MAX_WAITING_EVENTS} others are waiting`);
    if (this.senders < EVENTS_SENT_AT_ONCE) void this.sendWaiting();
  }

  private async sendWaiting(): Promise<void> {
    const { signal } = this;
    this.senders++;
    for (let body = this.waiting.shift(); body && !signal.aborted; body = this.waiting.shift()) {
      const { involvedObject } = body;
      await this.context.api
        .call('POST', `/api/v1/namespaces/${involvedObject.namespace}/events`, { body, signal })
        .catch((error: unknown) => signal.aborted || this.warn(keyOf(involvedObject), messageOf(error)));
    }
    this.senders--;
  }

  private warn(key: string, error: string): void {
    this.context.settings.logger.warn('could not record an Event', { key, error });
  }
}
