import { expect, it, onTestFinished } from 'vitest';
import { connectToFakeKafka } from '../../../test/support/fake-kafka.js';
import { TriggerReader } from './reader.js';
import { SourceTopics } from './source-topics.js';
import { DeliveryWindow } from './window.js';

it('reads the partitions that have a leader, and the others once they have one', async () => {
  const parts = await connectToFakeKafka();
  const [leaderless] = parts.kafka.createTopic('t', [0], [1]);
  leaderless.leader = -1;
  const [sought, reading] = [[], new Set()];
  const reader = new TriggerReader({
    ...parts,
    topic: 't',
    group: { seek: (id) => sought.push(id), pause: (id) => reading.delete(id), resume: (id) => reading.add(id) },
    window: new DeliveryWindow({ onProgress() {} }),
    position: { read: async () => ({}) },
    topics: new SourceTopics(parts),
  });
  onTestFinished(() => reader.stop());
  reader.onAssigned([0, 1]);
  await expect.poll(() => reader.trouble).toContain('partition 0 has no leader');
  expect([...reading]).toEqual([1]);
  leaderless.leader = 0;
  await expect.poll(() => reader.trouble).toBeUndefined();
  expect([sought, reading]).toEqual([[1, 0], new Set([0, 1])]);
});
