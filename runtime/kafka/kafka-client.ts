import { createRequire } from 'node:module';
import { connect, isIP, type Socket } from 'node:net';
import { connect as connectSecurely } from 'node:tls';
import kafkajs, { type ISocketFactoryArgs, type Kafka, type SASLOptions } from 'kafkajs';
import type { Log } from '../common/logging.js';
import type { KafkaSettings } from './settings.js';
import { useCheaperEncoding } from './wire/index.js';

const CONNECT_TIMEOUT_MS = 5000;
const REQUEST_TIMEOUT_MS = 10_000;
const KEEP_ALIVE_DELAY_MS = 30_000;
/** Spelled out, because NODE_ENV changes the defaults. Longer outages are for our own loops to wait out. */
export const KAFKA_RETRY = { retries: 3, initialRetryTime: 100, maxRetryTime: 1000, factor: 0.2, multiplier: 2 };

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
 * leave a consumer running. After a failure we destroy the client and make another, and so inherit no broken state.
 */
export class KafkaClient {
  readonly kafka: Kafka;
  private readonly sockets = new Set<Socket>();
  private destroyed = false;

  constructor({ brokers, tls, sasl }: KafkaSettings, log: Log) {
    this.kafka = new kafkajs.Kafka({
      clientId: 'perdure',
      brokers,
      ssl: tls,
      sasl: sasl as SASLOptions | undefined,
      connectionTimeout: CONNECT_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      retry: KAFKA_RETRY,
      socketFactory: (target) => this.open(target),
      // It calls every rebalance an error. The failures that matter reach us as rejections.
      logLevel: kafkajs.logLevel.WARN,
      logCreator: () => (entry) => log.debug({ detail: entry.log.message, cause: entry.log.error }, 'kafkajs reported'),
    });
    useCheaperEncoding(this.kafka);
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

/** Connects at first use, and again at the first use after a failure. */
export class Reconnecting<Role extends { connect(): Promise<void> }> {
  private current: { client: KafkaClient; role: Promise<Role> } | undefined;
  private closed = false;

  constructor(
    private readonly settings: KafkaSettings,
    private readonly log: Log,
    private readonly create: (kafka: Kafka) => Role,
  ) {}

  async use<Result>(action: (role: Role) => Promise<Result>): Promise<Result> {
    if (this.closed) throw new Error('the client was closed');
    this.current ??= this.connect();
    const used = this.current;
    try {
      return await action(await used.role);
    } catch (error) {
      used.client.destroy();
      if (this.current === used) this.current = undefined;
      throw error;
    }
  }

  close(): void {
    this.closed = true;
    this.current?.client.destroy();
  }

  private connect() {
    const client = new KafkaClient(this.settings, this.log);
    const role = this.create(client.kafka);
    return { client, role: role.connect().then(() => role) };
  }
}
