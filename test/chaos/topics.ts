import { connect, type Socket } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import kafkajs, { type Kafka, type Producer } from 'kafkajs';
import { WorkflowNotFoundError } from 'perdure/client';
import { waitUntil } from '../stack/wait.js';
import type { Callers } from './callers.js';

export const TOPIC_PREFIX = 'chaos.';

const REQUEST_TIMEOUT_MS = 5000;
const TRANSACTION_TIMEOUT_MS = 10_000;
const POLL_MS = 200;

/**
 * An application's own Kafka client. After a failure it is closed and another is made, because a KafkaJS producer that
 * has failed can lose what it then acknowledges.
 */
export class Application {
  private readonly kafka: Kafka;
  private readonly sockets = new Set<Socket>();
  private isClosed = false;

  constructor(brokers: string[]) {
    this.kafka = new kafkajs.Kafka({
      brokers,
      logLevel: kafkajs.logLevel.NOTHING,
      connectionTimeout: REQUEST_TIMEOUT_MS,
      requestTimeout: REQUEST_TIMEOUT_MS,
      retry: { retries: 3, initialRetryTime: 100, maxRetryTime: 1000, factor: 0.2, multiplier: 2 },
      socketFactory: ({ host, port, onConnect }) => {
        if (this.isClosed) throw new Error('The client is closed.');
        const socket = connect({ host, port, noDelay: true }, onConnect);
        this.sockets.add(socket);
        return socket.once('close', () => this.sockets.delete(socket));
      },
    });
  }

  async createTopic(topic: string, numPartitions: number, config: Record<string, string> = {}): Promise<void> {
    const admin = this.kafka.admin();
    const configEntries = Object.entries(config).map(([name, value]) => ({ name, value }));
    await admin.connect();
    await admin.createTopics({ waitForLeaders: false, topics: [{ topic, numPartitions, configEntries }] });
    await waitUntil(
      `${topic} has leaders`,
      () => admin.fetchTopicOffsets(topic),
      () => this.isClosed,
    );
    await admin.disconnect();
  }

  async producer(transactionalId?: string): Promise<Producer> {
    const producer = this.kafka.producer({
      transactionalId,
      transactionTimeout: TRANSACTION_TIMEOUT_MS,
      idempotent: true,
      maxInFlightRequests: 1,
      allowAutoTopicCreation: false,
      createPartitioner: kafkajs.Partitioners.DefaultPartitioner,
    });
    await producer.connect();
    return producer;
  }

  close(): void {
    this.isClosed = true;
    // With an error, so that the requests in flight are rejected.
    for (const socket of this.sockets) socket.destroy(new Error('The client is closed.'));
  }
}

/** Each record of the topic then starts the workflow `consumer`, under the `id` in its value. */
export async function createTrigger(callers: Callers, topic: string): Promise<void> {
  const spec = { topic, workflow: 'consumer', idFrom: { field: 'id' }, startFrom: 'earliest' };
  await callers.insist(() => callers.client().triggers.create(topic, spec));
}

/** Waits until a trigger has started the record's workflow, and that has finished. */
export function awaitCommitted(callers: Callers, id: string): Promise<void> {
  return callers.track('records', { id, outcome: 'committed' }, async () => {
    for (;;) {
      try {
        return await callers.insist(() => callers.client().handle(id).result());
      } catch (error) {
        if (!(error instanceof WorkflowNotFoundError)) throw error;
        await sleep(POLL_MS);
      }
    }
  });
}
