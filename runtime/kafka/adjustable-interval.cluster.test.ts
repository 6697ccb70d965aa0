import { createRequire } from 'node:module';
import { afterAll, expect, it } from 'vitest';
import { TestCluster } from '../../test/cluster/harness.js';
import { kafkaBrokers } from '../../test/stack/index.js';
import { systemClock } from '../common/clock.js';
import { SILENT_LOG } from '../common/logging.js';
import { Group } from './group.js';

const cluster = new TestCluster();
afterAll(() => cluster.drop());

// kafkajs does not promise to read its settings anew, so this fails if another version stops doing that.
it('makes a running consumer ask the broker for short polls once it expects a rebalance', async () => {
  const topic = await cluster.createTopic('polls');
  const clock = { ...systemClock, time: 0, now: () => clock.time };
  const options = { settings: { brokers: kafkaBrokers() }, groupId: cluster.name, topic, clock, log: SILENT_LOG };
  const group = new Group({ ...options, pollWait: 300 });
  const { prototype } = createRequire(import.meta.url)('kafkajs/src/broker');
  const { fetch } = prototype;
  let wait: number | undefined;
  prototype.fetch = function (request) {
    wait = Number(request.maxWaitTime);
    return fetch.call(this, request);
  };
  const onAssigned = () => setImmediate(() => group.resume(0));
  group.start({ onAssigned, onExpelled() {}, onFetched() {}, committedOffsets: () => [] });
  await expect.poll(() => wait).toBe(25);
  clock.time += 60_000;
  await expect.poll(() => wait).toBe(300);
  group.expectRebalance();
  await expect.poll(() => wait).toBe(25);
  await group.leave([]);
});
