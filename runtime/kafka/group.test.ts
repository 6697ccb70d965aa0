import { describe, expect, it, onTestFinished } from 'vitest';
import { connectToFakeKafka } from '../../test/support/fake-kafka.js';
import { POLL_WAIT_MS } from './fetcher.js';
import { Group } from './group.js';
import { kafkaErrorType } from './kafka-errors.js';
import { TopicProducer } from './producer.js';

/** A member that reads every partition from where it had got to. The coordinator is broker 0. */
async function setUp(...replicas) {
  const parts = await connectToFakeKafka();
  const partitions = parts.kafka.createTopic('t', ...replicas);
  const producer = new TopicProducer({ ...parts, topic: 't' });
  const group = new Group({ ...parts, groupId: 'g', topic: 't' });
  onTestFinished(() => Promise.all([producer.close(), group.leave([])]));
  const [events, fetches, positions] = [[], [], []];
  group.start({
    onAssigned(assigned) {
      events.push(assigned);
      for (const partition of assigned) {
        group.seek(partition, positions[partition] ?? 0);
        group.resume(partition);
      }
    },
    onExpelled: (error) => events.push(kafkaErrorType(error)),
    onFetched(fetched) {
      fetches.push(fetched);
      positions[fetched.partition] = fetched.next;
    },
    committedOffsets: () => [],
  });
  await expect.poll(() => events).toHaveLength(1);
  const write = (partition, value) =>
    new Promise((resolve) => producer.write({ partition, key: null, value: Buffer.from(value) }, resolve));
  const read = () => fetches.flatMap(({ messages }) => messages.map(({ value }) => String(value))).join('');
  return { ...parts, partitions, group, events, fetches, write, read };
}

describe('Group', () => {
  it('reads past a frozen leader, names it, and follows the election without joining again', async () => {
    const { kafka, partitions, group, events, write, read } = await setUp([1], [2]);
    kafka.brokers[1].frozen = true;
    await write(1, 'a');
    await expect.poll(read).toBe('a');
    await expect.poll(() => group.trouble).toContain(`broker ${kafka.addresses[1]} is silent`);
    Object.assign(partitions[0], { leader: 2, replicas: [2] });
    await write(0, 'b');
    await expect.poll(read).toBe('ab');
    expect([events, group.trouble]).toEqual([[[0, 1]], undefined]);
  });

  it("reads past one partition's error on the same broker", async () => {
    const { partitions, group, write, read } = await setUp([1], [1]);
    await write(0, 'a');
    await expect.poll(read).toBe('a');
    partitions[0].error = 'KAFKA_STORAGE_ERROR';
    await expect.poll(() => group.trouble).toMatch(/^Partition 0 .* Disk error/);
    await write(1, 'b');
    await expect.poll(read).toBe('ab');
  });

  it('keeps its partitions while the coordinator is silent, and carries on with the next', async () => {
    const { kafka, events, lines, write, read } = await setUp([1]);
    kafka.brokers[0].frozen = true;
    await expect.poll(() => lines.join()).toMatch(new RegExp(`keeps its partitions.*${kafka.addresses[0]} is silent`));
    await write(0, 'a');
    await expect.poll(read).toBe('a');
    kafka.group.coordinator = 2;
    await expect.poll(() => kafka.group.heartbeatsAt).toContain(2);
    expect(events).toEqual([[0]]);
  });

  it('joins again after a rebalance, the end of its session, and new partitions', async () => {
    const { kafka, events } = await setUp([1]);
    kafka.group.isRebalancing = true;
    await expect.poll(() => events).toHaveLength(2);
    kafka.group.member = '';
    await expect.poll(() => events).toHaveLength(3);
    kafka.createTopic('t', [1], [2]);
    await expect.poll(() => events).toEqual([[0], [0], [0], [0, 1]]);
  });

  it('lets neither a resume nor a seek wait for the poll in flight', async () => {
    const { kafka, group, write, read } = await setUp([1], [1]);
    group.pause(0);
    await write(0, 'a');
    for (const [step, steer] of [() => group.resume(0), () => group.seek(0, 0)].entries()) {
      kafka.holdsFetches = false;
      kafka.fetchWaits.length = 0;
      // The second began after all that came before.
      await expect.poll(() => kafka.fetchWaits.slice(-2)).toEqual([POLL_WAIT_MS, POLL_WAIT_MS]);
      kafka.holdsFetches = true;
      await expect.poll(() => kafka.openFetches).toBeGreaterThan(0);
      const polls = kafka.fetchWaits.length;
      steer();
      await expect.poll(read).toBe('a'.repeat(step + 1));
      // Only a poll that replaces another is short.
      expect(kafka.fetchWaits[polls]).toBeLessThan(POLL_WAIT_MS);
    }
  });

  it('tells at once where reading goes on, when its offset is out of range', async () => {
    const { partitions, fetches } = await setUp([1]);
    Object.assign(partitions[0], { low: 7, high: 7 });
    await expect.poll(() => fetches).toMatchObject([{ partition: 0, from: 7, next: 7, messages: [] }]);
  });

  it('leaves the group while its topic is gone', async () => {
    const { kafka, events } = await setUp([1]);
    kafka.topics.delete('t');
    await expect.poll(() => [events[1], kafka.group.member]).toEqual(['UNKNOWN_TOPIC_OR_PARTITION', '']);
    kafka.createTopic('t', [2]);
    await expect.poll(() => events.at(-1)).toEqual([0]);
  });
});
