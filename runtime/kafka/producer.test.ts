import { describe, expect, it, onTestFinished } from 'vitest';
import { connectToFakeKafka } from '../../test/support/fake-kafka.js';
import { partitionOfKey } from '../actors/partition.js';
import { kafkaErrorType } from './kafka-errors.js';
import { TopicProducer } from './producer.js';

async function setUp(replicas, options = {}) {
  const parts = await connectToFakeKafka();
  const partitions = replicas && parts.kafka.createTopic('t', ...replicas);
  const producer = new TopicProducer({ ...parts, topic: 't', ...options });
  onTestFinished(() => producer.close());
  const acknowledged = [];
  const write = (partition, value, key = null) =>
    new Promise((resolve) =>
      producer.write({ partition, key, value: Buffer.from(value) }, (rejection) => {
        acknowledged.push(value);
        resolve(rejection);
      }),
    );
  const firstCopies = (partition) => [...new Set(parts.kafka.valuesOf('t', partition))];
  return { ...parts, partitions, producer, write, acknowledged, firstCopies };
}

describe('TopicProducer', () => {
  it.each(['frozen', 'killed'])('writes past a %s leader, names it, and follows the election', async (fault) => {
    const { kafka, partitions, producer, write, acknowledged, firstCopies } = await setUp([[0], [1]]);
    await Promise.all([write(0, 'a'), write(1, 'x')]);
    if (fault === 'frozen') kafka.brokers[0].frozen = true;
    else kafka.brokers[0].kill();
    const stuck = [write(0, 'b'), write(0, 'c')];
    await write(1, 'y');
    await expect.poll(() => producer.troubleOf(0)).toContain(`broker ${kafka.addresses[0]} is silent`);
    await write(1, 'z');
    expect([producer.troubleOf(1), acknowledged.sort()]).toEqual([undefined, ['a', 'x', 'y', 'z']]);
    Object.assign(partitions[0], { leader: 2, replicas: [2] });
    expect(await Promise.all(stuck)).toEqual([undefined, undefined]);
    expect([firstCopies(0), producer.troubleOf(0)]).toEqual([['a', 'b', 'c'], undefined]);
  });

  it("does not wait for another partition's frozen follower, and names that one", async () => {
    const { kafka, producer, write } = await setUp([
      [0, 1],
      [0, 2],
    ]);
    await Promise.all([write(0, 'a'), write(1, 'x')]);
    kafka.brokers[1].frozen = true;
    const stuck = write(0, 'b');
    for (const value of 'yz') await write(1, value);
    // A second copy would follow the leader's timeout.
    expect(kafka.valuesOf('t', 0)).toEqual(['a', 'b']);
    await expect.poll(() => producer.troubleOf(0)).toContain(`broker ${kafka.addresses[1]} is silent`);
    kafka.brokers[1].frozen = false;
    expect(await stuck).toBeUndefined();
  });

  it("waits out a broker that refuses this node's time, and says so", async () => {
    const { partitions, producer, write } = await setUp([[0]]);
    partitions[0].error = 'INVALID_TIMESTAMP';
    const stuck = write(0, 'a');
    await expect.poll(() => producer.troubleOf(0)).toContain('clock');
    partitions[0].error = undefined;
    expect(await stuck).toBeUndefined();
  });

  it('writes beside a partition that has no leader', async () => {
    const { partitions, producer, write } = await setUp([[0], [1]]);
    partitions[0].leader = -1;
    const stuck = write(0, 'a');
    await write(1, 'x');
    await expect.poll(() => producer.troubleOf(0)).toContain('partition 0 has no leader');
    partitions[0].leader = 0;
    expect(await stuck).toBeUndefined();
  });

  it('acknowledges only what was written, in order, while leaders keep moving', async () => {
    const all = [0, 1, 2];
    const { kafka, partitions, write, firstCopies } = await setUp([all, all, all]);
    const writes = [];
    const values = Array.from({ length: 12 }, (_, round) => String(round));
    for (const [round, value] of values.entries()) {
      partitions[round % 3].leader = (partitions[round % 3].leader + 1) % 3;
      const isWritten = (partition) => kafka.valuesOf('t', partition).includes(value);
      writes.push(...all.map((partition) => write(partition, value).then(() => isWritten(partition))));
      await writes.at(-1);
    }
    expect(await Promise.all(writes)).not.toContain(false);
    expect(all.map(firstCopies)).toEqual([values, values, values]);
  });

  it('takes no silence about a partition for an acknowledgement', async () => {
    const { partitions, producer, write, acknowledged } = await setUp([[0], [0]]);
    partitions[0].error = 'omitted';
    void write(0, 'a');
    await write(1, 'x');
    await expect.poll(() => producer.troubleOf(0)).toContain('said nothing of the partition');
    expect(acknowledged).toEqual(['x']);
  });

  it('places records by key, in order, also in a topic that comes late or comes back smaller', async () => {
    const { kafka, write, firstCopies } = await setUp(undefined);
    const key = Buffer.from('order-1');
    const early = write(undefined, 'a', key);
    await expect.poll(() => kafka.metadataRequests.length).toBeGreaterThan(1);
    kafka.createTopic('t', [0], [1], [2]);
    await Promise.all([early, write(undefined, 'b', key)]);
    expect(partitionOfKey(key, 3)).not.toBe(0);
    expect(firstCopies(partitionOfKey(key, 3))).toEqual(['a', 'b']);
    kafka.createTopic('t', [0]);
    await Promise.all([write(undefined, 'c', key), write(undefined, 'd', key)]);
    expect(firstCopies(0)).toEqual(['c', 'd']);
  });

  it("rejects the records of a user's topic that stays missing, until it is there", async () => {
    const { kafka, write } = await setUp(undefined, { mayBeUnusable: true });
    expect(kafkaErrorType(await write(undefined, 'a'))).toBe('UNKNOWN_TOPIC_OR_PARTITION');
    kafka.createTopic('t', [0]);
    expect(await write(undefined, 'b')).toBeUndefined();
  });
});
