import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Producer } from 'kafkajs';
import { waitUntil } from '../stack/wait.js';
import type { Callers } from './callers.js';
import type { Servers } from './servers.js';
import { Application, awaitCommitted, createTrigger, TOPIC_PREFIX } from './topics.js';

/** More than a trigger fetches from a partition at once. */
const LARGE_RECORD_BYTES = 600_000;
const SEGMENT_MS = 100;

const CONFIG = { 'cleanup.policy': 'compact', 'segment.ms': `${SEGMENT_MS}`, 'min.cleanable.dirty.ratio': '0' };

/** Lets a new trigger read a topic in which compaction has left gaps, and an empty batch before a large one. */
export async function readCompactedTopic(callers: Callers, { kafka }: Servers): Promise<void> {
  const topic = callers.newId(`${TOPIC_PREFIX}compacted`);
  const application = new Application(kafka.addresses);
  const written: { key: string; id: string }[] = [];
  async function write(producer: Producer, key: string, padding = ''): Promise<void> {
    const id = callers.newId('record');
    await producer.send({ topic, messages: [{ key, value: JSON.stringify({ id, padding }) }] });
    written.push({ key, id });
  }
  try {
    await application.createTopic(topic, 1, CONFIG);
    const [first, second] = [await application.producer(), await application.producer()];
    // Kafka keeps a producer's last batch for its sequence number, even when no record of it is left.
    for (const key of ['a', 'b', 'c', 'd']) await write(first, key);
    await write(second, 'large', randomBytes(LARGE_RECORD_BYTES / 2).toString('hex'));
    for (const key of ['d', 'b', 'b']) await write(second, key);
    const end = written.length;
    // Only a closed segment is compacted, and only a later record closes one.
    await sleep(2 * SEGMENT_MS);
    await write(second, 'last');
    await waitUntil(`${topic} is compacted`, () => requireCompacted(kafka.directory, topic, end));
  } finally {
    application.close();
  }

  await createTrigger(callers, topic);
  await Promise.all(
    written.map((record) =>
      record === written.findLast(({ key }) => key === record.key)
        ? awaitCommitted(callers, record.id)
        : callers.note('records', { id: record.id, outcome: 'compacted' }),
    ),
  );
  await callers.insist(() => callers.client().triggers.delete(topic));
}

/** Each broker compacts its own replica, and notes in a file how far it has come. */
function requireCompacted(directory: string, topic: string, end: number): void {
  for (const folder of readdirSync(directory).filter((name) => name.endsWith('-data'))) {
    const lines = readFileSync(join(directory, folder, 'cleaner-offset-checkpoint'), 'utf8').split('\n');
    const offset = Number(lines.find((line) => line.startsWith(`${topic} `))?.split(' ')[2] ?? 0);
    if (offset < end) throw new Error(`${folder} is compacted up to offset ${offset}`);
  }
}
