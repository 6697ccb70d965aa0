import { afterAll, expect, it, onTestFinished } from 'vitest';
import { TestCluster } from '../../test/cluster/harness.js';
import { kafkaBrokers } from '../../test/stack/index.js';
import { systemClock as clock } from '../common/clock.js';
import { SILENT_LOG as log } from '../common/logging.js';
import { ServerHealth } from '../common/server-health.js';
import { Warnings } from '../common/warnings.js';
import { KafkaAdmin } from './admin.js';
import { Group } from './group.js';
import { KafkaClient } from './kafka-client.js';

const cluster = new TestCluster();
afterAll(() => cluster.drop());

function join(topic) {
  const health = new ServerHealth(new Warnings(clock, log));
  const client = new KafkaClient({ settings: { brokers: kafkaBrokers() }, clock, health });
  const group = new Group({ client, groupId: topic, topic, clock, log });
  const member = { group, admin: new KafkaAdmin(client, clock), client, partitions: [] };
  onTestFinished(() => group.leave([]).then(() => client.close()));
  group.start({
    onAssigned: (partitions) => Object.assign(member, { partitions }),
    onExpelled() {},
    onFetched() {},
    committedOffsets: () => [],
  });
  return member;
}

it("shares a group with kafkajs's consumers, as nodes of the first release are, whichever leads", async () => {
  const topic = await cluster.createTopic('shared', 6);
  const first = join(topic);
  await expect.poll(() => first.partitions).toHaveLength(6);
  const consumer = cluster.kafka.consumer({ groupId: topic, heartbeatInterval: 50, maxWaitTimeInMs: 50 });
  onTestFinished(() => consumer.disconnect());
  const old = { partitions: [], isLeader: false };
  consumer.on(consumer.events.GROUP_JOIN, ({ payload }) => {
    Object.assign(old, { partitions: payload.memberAssignment[topic], isLeader: payload.isLeader });
  });
  await consumer.subscribe({ topic });
  await consumer.run({ eachBatch: async () => {} });
  const shares = (ours) => [old.isLeader, old.partitions.length, [...old.partitions, ...ours.partitions].sort()];
  await expect.poll(() => shares(first)).toEqual([false, 3, [0, 1, 2, 3, 4, 5]]);

  await first.group.leave([]);
  await expect.poll(() => old.partitions).toHaveLength(6);
  const second = join(topic);
  await expect.poll(() => shares(second)).toEqual([true, 3, [0, 1, 2, 3, 4, 5]]);
});

it('lets a member that does not lead remove one that is dead, also twice', async () => {
  const topic = await cluster.createTopic('evicted', 2);
  const leader = join(topic);
  await expect.poll(() => leader.partitions).toHaveLength(2);
  const memberIds = async () => (await follower.admin.describeGroup(topic)).members.map(({ memberId }) => memberId);
  const [{ memberId }] = (await leader.admin.describeGroup(topic)).members;
  const follower = join(topic);
  await expect.poll(() => [leader.partitions.length, follower.partitions.length]).toEqual([1, 1]);
  leader.client.close();
  await follower.group.evict(memberId);
  expect(await memberIds()).not.toContain(memberId);
  await follower.group.evict(memberId);
  await expect.poll(() => follower.partitions).toEqual([0, 1]);
});
