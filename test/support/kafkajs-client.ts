import { createRequire } from 'node:module';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import kafkajs, { type ISocketFactoryArgs, type Kafka, type SASLOptions } from 'kafkajs';
import type { KafkaSettings } from '../../runtime/kafka/settings.js';

const CONNECT_TIMEOUT_MS = 5000;
const REQUEST_TIMEOUT_MS = 10_000;
const KEEP_ALIVE_DELAY_MS = 30_000;
/** Spelled out, because NODE_ENV changes the defaults. */
const KAFKA_RETRY = { retries: 3, initialRetryTime: 100, maxRetryTime: 1000, factor: 0.2, multiplier: 2 };

interface RequestQueue {
  pending: unknown[];
  scheduleCheckPendingRequests(): void;
}

// kafkajs 2.2.4 re-arms this timer without delay even when nothing is pending, so an idle connection spins.
const requestQueue: RequestQueue = createRequire(import.meta.url)('kafkajs/src/network/requestQueue').prototype;
const scheduleCheck = requestQueue.scheduleCheckPendingRequests;
requestQueue.scheduleCheckPendingRequests = function (this: RequestQueue) {
  if (this.pending.length > 0) scheduleCheck.call(this);
};

/**
 * A kafkajs client that can be ended for certain. Its own `disconnect` waits for requests that may never return, and can
 * leave a consumer running.
 */
export class KafkajsClient {
  readonly kafka: Kafka;
  private readonly sockets = new Set<Socket>();
  private destroyed = false;

  constructor({ brokers, tls, sasl }: KafkaSettings) {
    this.kafka = new kafkajs.Kafka({
      clientId: 'perdure',
      brokers,
      ssl: tls,
      sasl: sasl as SASLOptions | undefined,
      connectionTimeout: CONNECT_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      retry: KAFKA_RETRY,
      socketFactory: (target) => this.open(target),
      logLevel: kafkajs.logLevel.NOTHING,
    });
  }

  destroy(): void {
    this.destroyed = true;
    // With an error, so that kafkajs rejects the requests in flight.
    for (const socket of this.sockets) socket.destroy(new Error('the client was closed'));
  }

  private open({ host, port, ssl, onConnect }: ISocketFactoryArgs): Socket {
    if (this.destroyed) throw new Error('the client was closed');
    const socket = ssl
      ? connectSecurely({ host, port, servername: isIP(host) ? undefined : host, ...ssl }, onConnect)
      : connect({ host, port }, onConnect);
    this.sockets.add(socket);
    socket.once('close', () => this.sockets.delete(socket));
    return socket.setNoDelay(true).setKeepAlive(true, KEEP_ALIVE_DELAY_MS);
  }
}
