import { describe, expect, it } from 'vitest';
import { connectToFakeKafka } from '../../test/support/fake-kafka.js';
import { FORGET_BROKER_AFTER_MS } from './kafka-client.js';

describe('KafkaClient', () => {
  it('names a silent replica that nobody is asking, and says when it answers again', async () => {
    const { kafka, client, lines, silent } = await connectToFakeKafka();
    kafka.createTopic('t', [0, 2]);
    await client.metadata('t');
    kafka.brokers[2].frozen = true;
    await expect.poll(silent).toEqual([kafka.addresses[2]]);
    kafka.brokers[2].frozen = false;
    await expect.poll(silent).toEqual([]);
    expect(lines).toEqual([
      expect.stringContaining(`The Kafka broker ${kafka.addresses[2]} is silent: no answer for 3 s`),
      expect.stringContaining(`The Kafka broker ${kafka.addresses[2]} answers again`),
    ]);
  });

  it('forgets a dead broker only once it holds no replica', async () => {
    const { kafka, client, silent } = await connectToFakeKafka();
    const [partition] = kafka.createTopic('t', [0, 2]);
    await client.metadata('t');
    const dead = client.brokerWithId(2);
    kafka.brokers.pop().kill();
    for (const [replicas, expected] of [
      [[0, 2], [dead.address]],
      [[0, 1], []],
    ]) {
      partition.replicas = replicas;
      dead.age(FORGET_BROKER_AFTER_MS);
      await client.metadata('t');
      expect(silent()).toEqual(expected);
    }
  });
});
