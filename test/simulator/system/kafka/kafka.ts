import type { Log } from '../../../../runtime/common/logging.js';
import { DeadLetters } from '../../../../runtime/kafka/dead-letters.js';
import { InboxTopic } from '../../../../runtime/kafka/inbox/inbox-topic.js';
import { RecordCodec } from '../../../../runtime/kafka/inbox/records.js';
import { DEFAULT_LIMITS } from '../../../../sdk/protocol/limits.js';
import type { Stage } from '../../stage.js';
import type { Node } from '../node.js';
import { Consumer } from './consumer.js';
import { Coordinator } from './coordinator.js';
import { Inbox } from './inbox.js';

const INBOX_TOPIC = 'inbox';

/** The brokers, and the ports through which a node reaches them. */
export class Kafka {
  readonly inbox: Inbox;
  readonly coordinator: Coordinator;
  /** While this is pending, users' topics take no records. */
  topicOutage: Promise<void> | undefined;

  constructor(private readonly stage: Stage) {
    this.inbox = new Inbox(stage);
    this.coordinator = new Coordinator(stage);
  }

  /** In place of the production `KafkaInbox`. */
  connect(node: Node, maxLevel: number, log: Log) {
    const { world, weather, ledger } = this.stage;
    const { inbox, coordinator } = this;
    const ask = async (question: () => unknown) => {
      await world.sleep(weather.latency());
      const answer = question();
      await world.sleep(weather.latency(), node);
      return answer;
    };

    const topic = new InboxTopic({ spec: { topic: INBOX_TOPIC }, acceptLoss: false, log });
    const ends = () => inbox.partitions.map(({ records }) => ({ start: 0, low: 0, high: records.length }));
    topic.inspect = () => ask(() => ({ base: 0, partitions: ends() }));

    const codec = new RecordCodec(INBOX_TOPIC, 'secret', DEFAULT_LIMITS);
    const encode = codec.encode.bind(codec);
    codec.encode = (partition, envelope) => {
      world.failIfThrows(() => ledger.produces(partition, envelope));
      return Object.assign(encode(partition, envelope), { what: envelope.via ? 'outbox record' : 'record' });
    };

    const writeCommand = (record, done) => world.after(inbox.produce(record, record.what), () => done?.(), node);
    const writeDeadLetter = (_record, done) => {
      world.count('dead letter');
      world.after(weather.latency(), () => done(), node);
    };
    return {
      admin: { close() {} },
      topic,
      codec,
      producer: { isFull: () => false, troubleOf: () => undefined, write: writeCommand, async close() {} },
      deadLetters: new DeadLetters({ write: writeDeadLetter, async close() {} }, node.clock, log),
      group: new Consumer(this.stage, coordinator, inbox, node, { node: node.name, address: node.name, maxLevel }),
      members: () => ask(() => coordinator.describe()),
    };
  }

  /** In place of the production `TopicWriters`. It keeps order, and a node's death loses what it has not written. */
  writers(node: Node) {
    const { world, weather, ledger } = this.stage;
    let previous = Promise.resolve();
    return {
      write: (_topic, record, done) => {
        world.failIfThrows(() => ledger.effects.publishing(record.headers['perdure-id']));
        previous = previous.then(async () => {
          await this.topicOutage;
          await world.sleep(weather.strikes('lostRecord') ? world.random.span(3000, 50) : weather.latency(), node);
          ledger.effects.published.add(JSON.parse(record.value).trimEnd());
          world.after(weather.latency(), () => done(), node);
        });
      },
      async close() {},
    };
  }
}
