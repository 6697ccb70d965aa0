import { checkName } from '../option-checks.js';
import type { EmittedMessage, SubscriptionFrame } from '../protocol/messaging.js';
import type { Connection } from './connection.js';
import {
  CALL_KEYS,
  checkCallOptions,
  optional,
  REQUEST_KEYS,
  type RequestOptions,
  requestIdOf,
  type WatchOptions,
} from './options.js';
import { encodeValue, wireHeaders } from './values.js';
import { showValue } from './views.js';

export interface EmitOptions extends RequestOptions {
  /** The Kafka record's key. */
  key?: string;
}

export interface TopicMessage<Message = unknown> extends Omit<EmittedMessage, 'message'> {
  message: Message;
  /** Give it to `subscribe` to resume after this message. */
  cursor: string;
}

/** `expired` says that the cursor was too old, so messages may have been missed. `progress` only renews the cursor. */
export type TopicFrame<Message = unknown> =
  Exclude<SubscriptionFrame, { type: 'message' }> | { type: 'message'; cursor: string; message: TopicMessage<Message> };

export function emit(connection: Connection, topic: string, input: unknown, options: EmitOptions) {
  checkCallOptions(options, [...REQUEST_KEYS, 'key'], 'emit');
  const request = {
    ...optional(options, 'key', checkName),
    namespace: connection.settings.namespace,
    topic: checkName(topic, 'topic'),
    requestId: requestIdOf(options),
  };
  return connection.intercept({ operation: 'emit', name: topic, input }, async (call) => {
    const message = await encodeValue(connection, call.input, 'message');
    return connection.call('emit', { ...request, message, headers: wireHeaders(call.headers) }, options.signal);
  });
}

/** A topic's messages. It is connected only while a loop reads it, and a later loop goes on where the last one stopped. */
export class Subscription<Message = unknown> implements AsyncIterable<TopicMessage<Message>> {
  readonly #connection: Connection;
  readonly #topic: string;
  readonly #signal: AbortSignal | undefined;
  #cursor: string | undefined;

  /** Use `client.subscribe`. */
  constructor(connection: Connection, topic: string, options: WatchOptions) {
    checkCallOptions(options, [...CALL_KEYS, 'cursor'], 'subscribe');
    this.#connection = connection;
    this.#topic = checkName(topic, 'topic');
    this.#signal = options.signal;
    this.#cursor = optional(options, 'cursor', checkName).cursor;
  }

  /** How far it has read. Undefined until it first connects. */
  get cursor(): string | undefined {
    return this.#cursor;
  }

  /** Fixes the starting point, so that whatever is emitted from now on is received. Otherwise the first loop does. */
  async ready(): Promise<this> {
    if (this.#cursor !== undefined) return this;
    for await (const { cursor } of this.#follow()) {
      this.#cursor ??= cursor;
      break;
    }
    return this;
  }

  /** A cursor that was too old is logged as a warning. To act on that, read `frames`. */
  async *[Symbol.asyncIterator](): AsyncGenerator<TopicMessage<Message>, void> {
    const { logger } = this.#connection.settings;
    for await (const frame of this.frames()) {
      if (frame.type === 'message') yield frame.message;
      if (frame.type !== 'expired') continue;
      logger.warn('The cursor was too old, so messages may have been missed', { topic: this.#topic });
    }
  }

  /** The messages, and between them what the stream says about its cursor. The first is a `progress`. */
  async *frames(): AsyncGenerator<TopicFrame<Message>, void> {
    const { payloads } = this.#connection.settings;
    for await (const frame of this.#follow()) {
      const { cursor } = frame;
      this.#cursor = cursor;
      if (frame.type !== 'message') {
        yield frame;
        continue;
      }
      const message = (await showValue(payloads, frame.message.message)) as Message;
      yield { ...frame, message: { ...frame.message, message, cursor } };
    }
  }

  #follow(): AsyncIterable<SubscriptionFrame> {
    const request = { namespace: this.#connection.settings.namespace, topic: this.#topic, cursor: this.#cursor };
    return this.#connection.follow('subscribe', request, this.#signal);
  }
}
