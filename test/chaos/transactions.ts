import { setTimeout as sleep } from 'node:timers/promises';
import type { Producer } from 'kafkajs';
import type { Callers } from './callers.js';
import type { TopicRecord } from './ledger.js';
import { Application, awaitCommitted, createTrigger, TOPIC_PREFIX } from './topics.js';

const TOPIC = `${TOPIC_PREFIX}transactions`;
const PARTITIONS = 3;
const PRODUCERS = ['first', 'second'];
const PAUSE_MS = 300;

type Ending = 'commit' | 'abort';

/** Of the two producers' transactions. Their number shares no factor with the partitions', so each meets each. */
const ENDINGS: Ending[][] = [
  ['abort', 'abort'],
  ['commit', 'abort'],
  ['abort', 'commit'],
  ['commit', 'commit'],
];

/** These integers are also the keys of Kafka's own abort and commit markers. */
const KEYS = [Buffer.from([0, 0, 0, 0]), Buffer.from([0, 0, 0, 1])];

/** Two producers whose transactions overlap on a trigger's topic. */
export class Transactions {
  private application: Application;
  private producers: Producer[] | undefined;
  private turn = 0;
  private isClosed = false;

  constructor(
    private readonly callers: Callers,
    private readonly brokers: string[],
  ) {
    this.application = new Application(brokers);
  }

  async prepare(): Promise<void> {
    await this.application.createTopic(TOPIC, PARTITIONS);
    await createTrigger(this.callers, TOPIC);
  }

  async interleave(): Promise<void> {
    const turn = this.turn++;
    const endsInReverse = Math.floor(turn / ENDINGS.length) % 2 === 0;
    await this.write(turn % PARTITIONS, ENDINGS[turn % ENDINGS.length], endsInReverse);
    await sleep(PAUSE_MS);
  }

  /** Ends each partition with a committed record, so that the trigger is known to have passed all the aborted ones. */
  async finish(): Promise<void> {
    const endings: Ending[] = ['abort', 'commit'];
    for (let partition = 0; partition < PARTITIONS; partition++) {
      while (!this.isClosed && !(await this.write(partition, endings, false))) await sleep(PAUSE_MS);
    }
  }

  close(): void {
    this.isClosed = true;
    this.application.close();
  }

  /** Tells whether Kafka acknowledged it all. */
  private async write(partition: number, endings: Ending[], endsInReverse: boolean): Promise<boolean> {
    const records: TopicRecord[] = [];
    const isAcknowledged = await this.transact(partition, endings, endsInReverse, records).then(
      () => true,
      () => false,
    );
    if (!isAcknowledged && !this.isClosed) {
      // The next producers have the same transactional ids, so Kafka aborts what these left open.
      this.application.close();
      this.application = new Application(this.brokers);
      this.producers = undefined;
    }
    await Promise.all(
      records.map((record) =>
        record.outcome === 'committed' ? awaitCommitted(this.callers, record.id) : this.callers.note('records', record),
      ),
    );
    return isAcknowledged;
  }

  /** Adds to `records` before each send, and keeps their outcomes true wherever it fails. */
  private async transact(
    partition: number,
    endings: Ending[],
    endsInReverse: boolean,
    records: TopicRecord[],
  ): Promise<void> {
    this.producers ??= await Promise.all(PRODUCERS.map((name) => this.application.producer(name)));
    const open = [];
    for (const [index, producer] of this.producers.entries()) {
      const transaction = await producer.transaction();
      const record: TopicRecord = { id: this.callers.newId('record'), outcome: 'aborted' };
      records.push(record);
      const message = { partition, key: KEYS[index], value: JSON.stringify({ id: record.id }) };
      await transaction.send({ topic: TOPIC, messages: [message] });
      open.push({ transaction, record, ending: endings[index] });
    }
    for (const { transaction, record, ending } of endsInReverse ? open.reverse() : open) {
      if (ending === 'commit') record.outcome = 'unknown';
      await transaction[ending]();
      if (ending === 'commit') record.outcome = 'committed';
    }
  }
}
