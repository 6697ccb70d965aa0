import { expect, it, onTestFinished } from 'vitest';
import { connectToFakeKafka } from '../../../test/support/fake-kafka.js';
import { systemClock } from '../../common/clock.js';
import { SILENT_LOG } from '../../common/logging.js';
import { Warnings } from '../../common/warnings.js';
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
    label: { namespace: 'shop', trigger: 'orders' },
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

it("warns of a transaction that stays open without naming the namespace's topic, and stores no new position", async () => {
  const clock = { ...systemClock, time: 0, now: () => clock.time };
  const warnings = new Warnings(clock, SILENT_LOG);
  const window = new DeliveryWindow({ onProgress() {} });
  const reader = await new Promise<TriggerReader>((resolve) => {
    const starting = new TriggerReader({
      topic: 'secret',
      label: { namespace: 'secret', trigger: 'secret' },
      group: { seek() {}, pause() {}, resume: () => resolve(starting) },
      position: { read: async () => ({}) },
      topics: { endsOrErrors: async () => [{ partition: 0, low: 0, high: 5 }] },
      window,
      warnings,
      clock,
    });
    starting.onAssigned([0]);
  });
  reader.onFetched({ partition: 0, from: 0, next: 2, stable: 2, high: 5, messages: [] });
  const bookmark = window.finished.get(0);
  clock.time += 10_000;
  reader.onFetched({ partition: 0, from: 2, next: 2, stable: 2, high: 5, messages: [] });
  expect(warnings.list()).toMatchObject([{ kind: 'open-transaction', message: expect.not.stringContaining('secret') }]);
  expect(window.finished.get(0)).toBe(bookmark);
  reader.stop();
  expect(warnings.list()).toEqual([]);
});
